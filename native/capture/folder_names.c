/* The operations that make, move and remove names. Each holds the lock of the nodes throughout, so that a
 * lookup never sees the disk and the nodes disagree. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/fsuid.h>
#include <unistd.h>

#include "folder.h"

typedef struct {
  mode_t mode;
  dev_t device;
  const char *link_text;
  struct fuse_file_info *handle; /* not NULL: the file is opened too */
} creation;

static void begin(void) {
  change_begin();
  nodes_lock();
}

static void end(void) {
  nodes_unlock();
  change_end();
}

/* The file system beneath applies the umask or the default ACL, and a set-group-ID folder's group. The umask
 * belongs to the whole process, but only one change is made at a time. Returns 0, a descriptor or -errno. */
static int make_as_caller(const struct fuse_ctx *caller, int folder, const char *name, const creation *what) {
  mode_t own_umask = umask(caller->umask);
  gid_t own_group = setfsgid(caller->gid);
  uid_t own_user = setfsuid(caller->uid);
  int result;
  if (what->handle) {
    int flags = folder_backing_flags(what->handle->flags) | O_CREAT | O_EXCL | O_CLOEXEC;
    result = openat(folder, name, flags, what->mode);
  } else if (what->link_text) {
    result = symlinkat(what->link_text, folder, name);
  } else {
    result = S_ISDIR(what->mode) ? mkdirat(folder, name, what->mode)
                                 : mknodat(folder, name, what->mode, what->device);
  }
  if (result < 0) result = -errno;
  setfsuid(own_user);
  setfsgid(own_group);
  umask(own_umask);
  return result;
}

/* Before Linux 6.0 this is left to the file system beneath, which here sees root's powers. */
static mode_t without_foreign_set_group_id(fuse_req_t request, int folder, mode_t mode) {
  if (S_ISDIR(mode) || !(mode & S_ISGID) || !(mode & S_IXGRP)) return mode;
  struct stat status;
  bool is_own = fstat(folder, &status) == 0 &&
                (!(status.st_mode & S_ISGID) || folder_may_set_group_id(request, status.st_gid));
  return is_own ? mode : mode & ~S_ISGID;
}

static void log_creation(node *parent, const char *name) {
  op_header head = {.type = OP_CREATE, .time = change_folder_time(parent)};
  change_log_meta(head, (subject){parent, name}, node_folder(parent), name);
}

static void make(fuse_req_t request, fuse_ino_t parent_id, const char *name, creation what) {
  struct fuse_entry_param entry;
  node *parent = node_of(parent_id);
  begin();
  int folder = node_folder(parent);
  what.mode = without_foreign_set_group_id(request, folder, what.mode);
  int made = folder < 0 ? folder : make_as_caller(fuse_req_ctx(request), folder, name, &what);
  if (made >= 0) log_creation(parent, name);
  int result = made < 0 ? made : folder_look_up(parent, name, &entry);
  end();
  if (!what.handle) {
    folder_reply_entry(request, result, &entry);
    return;
  }
  if (result < 0) {
    if (made >= 0) close(made);
    /* The kernel thought the name missing. ESTALE makes it look again, and open what is there. */
    fuse_reply_err(request, result == -EEXIST && !(what.handle->flags & O_EXCL) ? ESTALE : -result);
    return;
  }
  folder_adopt_file(entry.ino, made, what.handle);
  if (fuse_reply_create(request, &entry, what.handle) == 0) return;
  folder_drop_file(entry.ino, what.handle);
  folder_release_node(entry.ino, 1);
}

static void make_file(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *handle) {
  make(request, parent, name, (creation){.mode = mode, .handle = handle});
}

static void make_special(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode, dev_t device) {
  make(request, parent, name, (creation){.mode = mode, .device = device});
}

static void make_folder(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode) {
  make(request, parent, name, (creation){.mode = mode | S_IFDIR});
}

static void make_symlink(fuse_req_t request, const char *text, fuse_ino_t parent, const char *name) {
  make(request, parent, name, (creation){.link_text = text});
}

static int link_file(node *linked, int file, node *parent, const char *name) {
  /* Before the link is made, or the search could find the new name. */
  if (!linked->names && linked->search == SEARCH_UNTRIED) node_search_name(linked);
  int folder = node_folder(parent);
  if (folder < 0) return folder;
  if (linkat(file, "", folder, name, AT_EMPTY_PATH) < 0) return -errno;
  op_header head = {.type = OP_LINK, .time = change_folder_time(parent)};
  change_log_pair(head, (subject){parent, name}, (subject){linked, NULL});
  return 0;
}

static void make_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name) {
  struct fuse_entry_param entry;
  begin();
  int file = node_open(node_of(id), O_PATH);
  int result = file < 0 ? file : link_file(node_of(id), file, node_of(parent), name);
  if (!result) result = folder_look_up(node_of(parent), name, &entry);
  end();
  if (file >= 0) close(file);
  folder_reply_entry(request, result, &entry);
}

/* A name as it is before a change. */
typedef struct {
  node *parent;
  const char *name;
  int folder; /* the parent's descriptor, to be closed */
  bool exists;
  struct stat status;
  node *node; /* NULL if the kernel does not know the file */
} old_name;

static int examine(old_name *old, fuse_ino_t parent, const char *name, bool will_go) {
  *old = (old_name){.parent = node_of(parent), .name = name, .folder = node_open(node_of(parent), O_PATH)};
  if (old->folder < 0) return old->folder;
  old->exists = fstatat(old->folder, name, &old->status, AT_SYMLINK_NOFOLLOW) == 0;
  if (!old->exists) return errno == ENOENT ? 0 : -errno;
  old->node = node_known(&old->status);
  return will_go && old->node ? node_keep_reachable(old->node) : 0;
}

static uint8_t folder_flag(const old_name *old) {
  return old->exists && S_ISDIR(old->status.st_mode) ? OP_IS_FOLDER : 0;
}

static void drop_name(const old_name *old) {
  if (old->node) node_remove_name(old->node, old->parent, old->name);
}

/* Without memory for the new name the node has none, and the kernel is told ESTALE and looks it up again. */
static void move_name(const old_name *from, const old_name *to) {
  if (from->node) node_add_name(from->node, to->parent, to->name);
  drop_name(from);
}

static void remove_name(fuse_req_t request, fuse_ino_t parent, const char *name, int flags) {
  old_name old;
  begin();
  int result = examine(&old, parent, name, true);
  if (!result && unlinkat(old.folder, name, flags) < 0) result = -errno;
  if (!result) {
    uint8_t kind = folder_flag(&old) | change_link_flag(&old.status);
    op_header head = {.type = OP_REMOVE, .flags = kind, .time = change_folder_time(old.parent)};
    change_log(head, (subject){old.parent, name}, NULL, 0);
    drop_name(&old);
  } else if (old.node) {
    node_rely_on_name(old.node);
  }
  end();
  if (old.folder >= 0) close(old.folder);
  fuse_reply_err(request, -result);
}

static void remove_file(fuse_req_t request, fuse_ino_t parent, const char *name) {
  remove_name(request, parent, name, 0);
}

static void remove_folder(fuse_req_t request, fuse_ino_t parent, const char *name) {
  remove_name(request, parent, name, AT_REMOVEDIR);
}

static void note_rename(const old_name *from, const old_name *to, unsigned flags) {
  if (to->exists && to->status.st_ino == from->status.st_ino && to->status.st_dev == from->status.st_dev)
    return;
  op_header head = {
      .type = OP_RENAME, .time = change_folder_time(from->parent), .a = change_folder_time(to->parent)};
  head.flags = folder_flag(from);
  if (flags & RENAME_EXCHANGE) head.flags |= OP_EXCHANGE | folder_flag(to);
  else if (to->exists) head.flags |= change_link_flag(&to->status);
  change_log_pair(head, (subject){from->parent, from->name}, (subject){to->parent, to->name});
  if (flags & RENAME_WHITEOUT) log_creation(from->parent, from->name);
  move_name(from, to);
  if (flags & RENAME_EXCHANGE) move_name(to, from);
  else drop_name(to);
}

static void rename_name(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
                        const char *new_name, unsigned flags) {
  old_name from, to = {.folder = -1};
  begin();
  int result = examine(&from, parent, name, false);
  if (!result) result = examine(&to, new_parent, new_name, !(flags & RENAME_EXCHANGE));
  if (!result && renameat2(from.folder, name, to.folder, new_name, flags) < 0) result = -errno;
  if (!result) note_rename(&from, &to, flags);
  else if (to.node) node_rely_on_name(to.node);
  end();
  if (from.folder >= 0) close(from.folder);
  if (to.folder >= 0) close(to.folder);
  fuse_reply_err(request, -result);
}

void folder_add_names(struct fuse_lowlevel_ops *operations) {
  operations->create = make_file;
  operations->mknod = make_special;
  operations->mkdir = make_folder;
  operations->symlink = make_symlink;
  operations->link = make_link;
  operations->unlink = remove_file;
  operations->rmdir = remove_folder;
  operations->rename = rename_name;
}
