/* The operations on owners, modes, sizes, times and extended attributes. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "folder.h"
#include "proc_path.h"

#define ACL_PREFIX "system.posix_acl_"

enum {
  SETS_OWNER = FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID,
  SETS_TIMES = FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME,
  SETS_ANY = SETS_OWNER | SETS_TIMES | FUSE_SET_ATTR_MODE | FUSE_SET_ATTR_SIZE,
};

static int checked(int result) {
  return result < 0 ? -errno : result;
}

static bool starts_with(const char *text, const char *start) {
  return !strncmp(text, start, strlen(start));
}

/* The handle's descriptor, or else a new one. Either way, give it to `let_go`. */
static int take(fuse_ino_t id, const struct fuse_file_info *handle) {
  return handle ? (int)handle->fh : folder_open_node(id, O_PATH);
}

static void let_go(int file, const struct fuse_file_info *handle) {
  if (!handle && file >= 0) close(file);
}

static void reply_attributes(fuse_req_t request, int result, int file) {
  struct stat status;
  if (result < 0 || (result = checked(fstat(file, &status))) < 0) {
    fuse_reply_err(request, -result);
    return;
  }
  status.st_ino = nodes_public_inode(status.st_dev, status.st_ino);
  fuse_reply_attr(request, &status, CACHE_SECONDS);
}

static void get_attributes(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle) {
  int file = take(id, handle);
  reply_attributes(request, file, file);
  let_go(file, handle);
}

static mode_t set_id_bits(mode_t mode) {
  return S_ISREG(mode) ? mode & (S_ISUID | (mode & S_IXGRP ? S_ISGID : 0)) : 0;
}

int folder_clear_set_id(int file) {
  struct stat status;
  if (fstat(file, &status) < 0) return -errno;
  mode_t cleared = set_id_bits(status.st_mode);
  if (!cleared) return 0;
  return chmod(PROC_PATH(file), status.st_mode & ~cleared) < 0 ? -errno : 1;
}

void folder_log_meta(fuse_ino_t id, int file) {
  op_header head = {.type = OP_META};
  struct stat status;
  nodes_lock();
  if (change_describe(node_of(id), file, &head, &status))
    change_log_meta(head, (subject){node_of(id), NULL}, file, "");
  nodes_unlock();
}

static struct timespec time_to_set(struct timespec time, bool is_set, bool is_now) {
  return !is_set ? (struct timespec){0, UTIME_OMIT} : is_now ? (struct timespec){0, UTIME_NOW} : time;
}

static int apply(int file, bool is_open, const struct stat *to, int sets) {
  int result = 0;
  if (sets & SETS_OWNER) {
    uid_t user = sets & FUSE_SET_ATTR_UID ? to->st_uid : (uid_t)-1;
    result = fchownat(file, "", user, sets & FUSE_SET_ATTR_GID ? to->st_gid : (gid_t)-1, AT_EMPTY_PATH);
  }
  if (!result && sets & FUSE_SET_ATTR_MODE) result = chmod(PROC_PATH(file), to->st_mode);
  if (!result && sets & FUSE_SET_ATTR_SIZE) {
    result = is_open ? ftruncate(file, to->st_size) : truncate(PROC_PATH(file), to->st_size);
  }
  if (!result && sets & SETS_TIMES) {
    struct timespec times[] = {
        time_to_set(to->st_atim, sets & FUSE_SET_ATTR_ATIME, sets & FUSE_SET_ATTR_ATIME_NOW),
        time_to_set(to->st_mtim, sets & FUSE_SET_ATTR_MTIME, sets & FUSE_SET_ATTR_MTIME_NOW),
    };
    result = utimensat(file, "", times, AT_EMPTY_PATH);
  }
  return checked(result);
}

/* The kernel sends an empty request before a set-ID file is written or allocated. It sends the same for
 * chown(-1, -1), with no check that the caller owns the file. */
static int clear_set_id_if_due(fuse_req_t request, fuse_ino_t id, int file, int sets) {
  uid_t caller = fuse_req_ctx(request)->uid;
  if (sets & SETS_ANY || caller == 0) return session_must_clear_set_id() ? folder_clear_set_id(file) : 0;
  struct stat status;
  if (fstat(file, &status) < 0) return -errno;
  nodes_lock();
  bool is_allowed = caller == status.st_uid || node_of(id)->write_handles;
  nodes_unlock();
  return is_allowed ? folder_clear_set_id(file) : set_id_bits(status.st_mode) ? -EPERM : 0;
}

static void set_attributes(fuse_req_t request, fuse_ino_t id, struct stat *to, int sets,
                           struct fuse_file_info *handle) {
  /* Only a truncation is sure to come with the handle of a regular file. */
  if (!(sets & FUSE_SET_ATTR_SIZE)) handle = NULL;
  int file = take(id, handle), result = file;
  if (file >= 0) {
    change_begin();
    int cleared = clear_set_id_if_due(request, id, file, sets);
    result = cleared < 0 ? cleared : apply(file, handle, to, sets);
    /* Also after a failure, which may follow a step that worked. A truncation's record carries its time. */
    if (sets & FUSE_SET_ATTR_SIZE) folder_log_content(id, file, (op_header){.type = OP_TRUNCATE}, NULL, 0);
    bool sets_time_alone = sets & FUSE_SET_ATTR_MTIME && !(sets & FUSE_SET_ATTR_SIZE);
    if (cleared > 0 || sets_time_alone || sets & (SETS_OWNER | FUSE_SET_ATTR_MODE)) folder_log_meta(id, file);
    change_end();
  }
  reply_attributes(request, result, file);
  let_go(file, handle);
}

/* Ordinary users are not shown the names in the trusted namespace. */
static size_t hide_trusted(char *names, size_t size) {
  size_t kept = 0;
  for (size_t at = 0, name_size; at < size; at += name_size) {
    name_size = strlen(names + at) + 1;
    if (starts_with(names + at, "trusted.")) continue;
    memmove(names + kept, names + at, name_size);
    kept += name_size;
  }
  return kept;
}

/* Answers with one attribute's value, or with all names when `name` is NULL. */
static void read_xattr(fuse_req_t request, fuse_ino_t id, const char *name, size_t capacity) {
  char value[XATTR_SIZE_MAX];
  int file = take(id, NULL), size = file;
  if (file >= 0) {
    size = checked(name ? getxattr(PROC_PATH(file), name, value, sizeof value)
                        : listxattr(PROC_PATH(file), value, sizeof value));
  }
  let_go(file, NULL);
  /* The kernel would refuse all access to a file whose ACL it cannot read. */
  if (size == -EOPNOTSUPP && name && starts_with(name, ACL_PREFIX)) size = -ENODATA;
  if (size > 0 && !name && fuse_req_ctx(request)->uid != 0) size = hide_trusted(value, size);
  if (size < 0) fuse_reply_err(request, -size);
  else if (!capacity) fuse_reply_xattr(request, size);
  else if ((size_t)size > capacity) fuse_reply_err(request, ERANGE);
  else fuse_reply_buf(request, value, size);
}

static void list_xattrs(fuse_req_t request, fuse_ino_t id, size_t capacity) {
  read_xattr(request, id, NULL, capacity);
}

bool folder_may_set_group_id(fuse_req_t request, gid_t group) {
  if (fuse_req_ctx(request)->uid == 0 || fuse_req_ctx(request)->gid == group) return true;
  gid_t *groups = malloc(NGROUPS_MAX * sizeof *groups);
  int count = groups ? fuse_req_getgroups(request, NGROUPS_MAX, groups) : 0;
  while (count > 0 && groups[count - 1] != group) count--;
  free(groups);
  return count > 0;
}

/* Setting an ACL is a chmod, which takes the set-group-ID bit from an owner who is not in the group. */
static int clear_foreign_set_group_id(fuse_req_t request, int file) {
  struct stat status;
  if (fstat(file, &status) < 0) return -errno;
  if (!(status.st_mode & S_ISGID) || folder_may_set_group_id(request, status.st_gid)) return 0;
  return checked(chmod(PROC_PATH(file), status.st_mode & ~S_ISGID));
}

/* Sets an attribute, or removes it when `value` is NULL. */
static void change_xattr(fuse_req_t request, fuse_ino_t id, const char *name, const char *value, size_t size,
                         int flags) {
  int file = take(id, NULL), result = file;
  if (file >= 0) {
    change_begin();
    result = checked(value ? setxattr(PROC_PATH(file), name, value, size, flags)
                           : removexattr(PROC_PATH(file), name));
    if (!result) {
      if (value && !strcmp(name, ACL_PREFIX "access")) result = clear_foreign_set_group_id(request, file);
      folder_log_meta(id, file);
    }
    change_end();
  }
  let_go(file, NULL);
  fuse_reply_err(request, -result);
}

static void remove_xattr(fuse_req_t request, fuse_ino_t id, const char *name) {
  change_xattr(request, id, name, NULL, 0, 0);
}

void folder_add_attributes(struct fuse_lowlevel_ops *operations) {
  operations->getattr = get_attributes;
  operations->setattr = set_attributes;
  operations->getxattr = read_xattr;
  operations->listxattr = list_xattrs;
  operations->setxattr = change_xattr;
  operations->removexattr = remove_xattr;
}
