#include "tree.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <linux/openat2.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <unistd.h>

static int decode_root(const op_record *record, tree_root *root) {
  const char *strings[3], *at = (const char *)record->body, *end = at + record->body_size;
  for (int i = 0; i < 3; i++) {
    const char *nul = memchr(at, 0, end - at);
    if (!nul) return -EBADMSG;
    strings[i] = at;
    at = nul + 1;
  }
  if (strlen(strings[1]) > NAME_MAX || !record->head.path_size) return -EBADMSG;
  /* The prefix "/" is held as "", so that what follows a prefix always starts with a slash. */
  size_t prefix_size = record->head.path_size == 1 ? 0 : record->head.path_size;
  *root = (tree_root){record->path, prefix_size,    strings[0],         strings[1],
                      strings[2],   record->head.a, record->head.flags, -1};
  return 0;
}

int tree_open(tree *files, const uint8_t *description, size_t size) {
  *files = (tree){.roots = calloc(size / sizeof(op_header) + 1, sizeof(tree_root))};
  if (!files->roots) return -ENOMEM;
  op_record record;
  int more;
  for (size_t offset = 0; (more = op_next(description, size, &offset, &record)) > 0; files->count++) {
    if ((more = decode_root(&record, &files->roots[files->count])) < 0) break;
    files->has_forbidden |= record.head.flags & ROOT_FORBIDDEN;
  }
  if (more < 0) tree_close(files);
  return more;
}

void tree_close(tree *files) {
  for (size_t i = 0; i < files->count; i++) {
    if (files->roots[i].fd >= 0) close(files->roots[i].fd);
  }
  free(files->roots);
}

static bool starts_with(const char *path, size_t size, const char *prefix, size_t prefix_size) {
  return size >= prefix_size && !memcmp(path, prefix, prefix_size) &&
         (size == prefix_size || path[prefix_size] == '/');
}

tree_root *tree_root_of(const tree *files, const char *path, size_t size) {
  tree_root *best = NULL;
  for (tree_root *root = files->roots; size && root < files->roots + files->count; root++) {
    if (best && best->prefix_size >= root->prefix_size) continue;
    if (starts_with(path, size, root->prefix, root->prefix_size)) best = root;
  }
  return best;
}

int folder_identity(int folder, uint64_t *identity) {
  struct statx status;
  struct statfs system;
  int result = meta_stat(folder, "", &status);
  if (result < 0) return result;
  if (fstatfs(folder, &system) < 0) return -errno;
  /* Device numbers change between boots. These file systems derive their ID from their UUID instead. */
  status.stx_dev_major = status.stx_dev_minor = 0;
  uint64_t id = 0;
  if (system.f_type == EXT4_SUPER_MAGIC || system.f_type == BTRFS_SUPER_MAGIC) {
    memcpy(&id, &system.f_fsid, sizeof id);
  }
  *identity = meta_identity(&status) ^ id;
  return 0;
}

static int open_root(tree_root *root) {
  if (root->fd >= 0) return 0;
  int fd = open(root->folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
  if (fd < 0) return errno == EMFILE || errno == ENFILE || errno == ENOMEM ? -errno : -EROOT;
  uint64_t identity;
  if (folder_identity(fd, &identity) < 0 || identity != root->identity) {
    close(fd);
    return -EROOT;
  }
  root->fd = fd;
  return 0;
}

/* Checks a run of "/name" parts. */
static int check_names(const char *names, size_t size) {
  if (memchr(names, 0, size)) return -EINVAL;
  for (const char *at = names, *end = names + size; at < end;) {
    const char *name = at + 1, *slash = memchr(name, '/', end - name);
    at = slash ? slash : end;
    size_t length = at - name;
    if (length > NAME_MAX) return -ENAMETOOLONG;
    if (length == 0 || (length <= 2 && !memcmp(name, "..", length))) return -EINVAL;
  }
  return 0;
}

static int open_name(int folder, const char *name) {
  int fd = openat(folder, name, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  return fd < 0 ? -errno : fd;
}

/* Opens checked "/name" parts below a folder: in one call where the kernel and the length allow. */
static int open_beneath(int start, const char *names, size_t size) {
  static atomic_bool lacks_openat2;
  char path[PATH_MAX];
  if (size && size < PATH_MAX && !lacks_openat2) {
    memcpy(path, names + 1, size - 1);
    path[size - 1] = 0;
    struct open_how how = {.flags = O_PATH | O_DIRECTORY | O_CLOEXEC,
                           .resolve = RESOLVE_BENEATH | RESOLVE_NO_SYMLINKS};
    int fd = syscall(SYS_openat2, start, path, &how, sizeof how);
    if (fd >= 0) return fd;
    if (errno == ENOSYS || errno == EPERM) lacks_openat2 = true;
    else if (errno != EAGAIN && errno != EXDEV) return errno == ELOOP ? -ENOTDIR : -errno;
  }
  int fd = fcntl(start, F_DUPFD_CLOEXEC, 0);
  if (fd < 0) return -errno;
  for (const char *at = names, *end = names + size; at < end && fd >= 0;) {
    const char *name = at + 1, *slash = memchr(name, '/', end - name);
    at = slash ? slash : end;
    memcpy(path, name, at - name);
    path[at - name] = 0;
    int next = open_name(fd, path);
    close(fd);
    fd = next;
  }
  return fd;
}

static bool names_root(const tree_root *root, size_t size) {
  return size == root->prefix_size || size == 1;
}

static size_t parent_size(const char *path, size_t size) {
  return (const char *)memrchr(path, '/', size) - path;
}

bool place_serves(const tree *files, const place *at, const char *path, size_t size) {
  const tree_root *root = tree_root_of(files, path, size);
  return at->folder_path && root == at->root && !names_root(root, size) &&
         parent_size(path, size) == at->folder_path_size && !memcmp(path, at->folder_path, at->folder_path_size);
}

static int open_parent(tree_root *root, const char *names, size_t size, bool is_root) {
  int result = open_root(root);
  if (result < 0) return result;
  if (is_root || !*root->leaf) return open_beneath(root->fd, names, size);
  int leaf = open_name(root->fd, root->leaf);
  if (leaf < 0) return leaf;
  result = open_beneath(leaf, names, size);
  close(leaf);
  return result;
}

int tree_find(tree *files, const char *path, size_t size, place *at) {
  tree_root *root = tree_root_of(files, path, size);
  if (!root || root->flags & ROOT_FORBIDDEN) return -EACCES;
  bool is_root = names_root(root, size);
  int result = is_root ? 0 : check_names(path + root->prefix_size, size - root->prefix_size);
  if (result < 0) return result;
  size_t folder_size = is_root ? root->prefix_size : parent_size(path, size);
  if (!place_serves(files, at, path, size)) {
    place_close(at);
    result = open_parent(root, path + root->prefix_size, folder_size - root->prefix_size, is_root);
    if (result < 0) return result;
    *at = (place){root, result, "", is_root ? NULL : path, folder_size};
  }
  if (is_root) {
    strcpy(at->name, *root->leaf ? root->leaf : ".");
  } else {
    memcpy(at->name, path + folder_size + 1, size - folder_size - 1);
    at->name[size - folder_size - 1] = 0;
  }
  return 0;
}

void place_close(place *at) {
  if (at->folder >= 0) close(at->folder);
  *at = PLACE_EMPTY;
}

bool place_is_root_folder(const place *at) {
  return !strcmp(at->name, ".");
}

static bool is_device(const place *at, const struct statx *status) {
  return at->root->flags & ROOT_DEVICE && !at->folder_path && S_ISBLK(status->stx_mode);
}

int place_open(const place *at, int flags, struct statx *status) {
  /* Look first: merely opening a FIFO or a tape drive has effects. */
  int result = meta_stat(at->folder, at->name, status);
  if (result < 0) return result;
  bool device = is_device(at, status);
  if (!device && !S_ISREG(status->stx_mode)) return -ESTALE;
  /* The kernel refuses O_EXCL on a device that is mounted or otherwise claimed. */
  if (device && (flags & O_ACCMODE) != O_RDONLY) flags |= O_EXCL;
  flags |= O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
  int fd = openat(at->folder, at->name, flags | O_NOATIME);
  if (fd < 0 && errno == EPERM) fd = openat(at->folder, at->name, flags);
  if (fd < 0) return errno == ELOOP ? -ESTALE : -errno;
  result = meta_stat(fd, "", status);
  if (result == 0 && is_device(at, status)) {
    if (ioctl(fd, BLKGETSIZE64, &status->stx_size) < 0) result = -errno;
    status->stx_mode = S_IFREG | 0600;
    status->stx_blocks = status->stx_size / 512 + 1;
    status->stx_nlink = 1;
  }
  if (result == 0 && !S_ISREG(status->stx_mode)) result = -ESTALE;
  if (result < 0) close(fd);
  return result < 0 ? result : fd;
}

int place_stat(const place *at, struct statx *status) {
  int result = meta_stat(at->folder, at->name, status);
  if (result < 0 || !is_device(at, status)) return result;
  int fd = place_open(at, O_RDONLY, status);
  return fd < 0 ? fd : close(fd);
}

int place_open_folder(const place *at) {
  int flags = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC;
  int fd = openat(at->folder, at->name, flags | O_NOATIME);
  if (fd < 0 && errno == EPERM) fd = openat(at->folder, at->name, flags);
  return fd >= 0 ? fd : errno == ELOOP ? -ENOTDIR : -errno;
}

long tree_translate_link(const tree *files, bool to_alias, const char *text, size_t size, char out[PATH_MAX]) {
  const char *to = "";
  size_t from_size = 0, to_size = 0;
  bool found = false;
  for (const tree_root *root = files->roots; size && root < files->roots + files->count; root++) {
    if (!*root->alias) continue;
    size_t alias_size = root->alias[1] ? strlen(root->alias) : 0;
    size_t old_size = to_alias ? root->prefix_size : alias_size;
    if (found && old_size <= from_size) continue;
    if (!starts_with(text, size, to_alias ? root->prefix : root->alias, old_size)) continue;
    found = true;
    from_size = old_size;
    to = to_alias ? root->alias : root->prefix;
    to_size = to_alias ? alias_size : root->prefix_size;
  }
  size_t total = to_size + size - from_size;
  if (total >= PATH_MAX) return -ENAMETOOLONG;
  memcpy(out, to, to_size);
  memcpy(out + to_size, text + from_size, size - from_size);
  if (found && !total) out[total++] = '/';
  out[total] = 0;
  return total;
}

int tree_describe(const tree *files, op_buffer *out, op_header head, const char *path, size_t path_size,
                  int folder, const char *name, const struct statx *status) {
  size_t start = out->size, offset = start;
  int result = meta_append(out, head, path, path_size, folder, name, status);
  if (result < 0 || !S_ISLNK(status->stx_mode)) return result;
  op_record record;
  meta_view meta;
  if (op_next(out->bytes, out->size, &offset, &record) <= 0 || meta_decode(&record, &meta) < 0) return -EBADMSG;
  char text[PATH_MAX];
  long size = tree_translate_link(files, false, (const char *)meta.rest, meta.rest_size, text);
  out->size -= meta.rest_size;
  if (size >= 0 && op_extend(out, start, text, size)) return 0;
  out->size = start;
  return size < 0 ? size : -ENOBUFS;
}
