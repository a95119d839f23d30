/* Mounting over a folder, and the operations that find and list names. */
#include "folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/securebits.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { LISTING_BYTES_MAX = 32 * 1024 };

int folder_open_node(fuse_ino_t id, int flags) {
  nodes_lock();
  int file = node_open(node_of(id), flags);
  nodes_unlock();
  return file;
}

void folder_release_node(fuse_ino_t id, uint64_t references) {
  nodes_lock();
  node *released = node_of(id);
  /* The last close of a deleted file frees its blocks, which is too slow for under the lock. */
  int last = !released->names && released->file >= 0 ? node_open(released, O_PATH) : -1;
  node_release(released, references);
  nodes_unlock();
  if (last >= 0) close(last);
}

int folder_look_up(node *parent, const char *name, struct fuse_entry_param *entry) {
  node *found;
  *entry = (struct fuse_entry_param){.attr_timeout = CACHE_SECONDS, .entry_timeout = CACHE_SECONDS};
  int result = node_look_up(parent, name, &entry->attr, &found);
  if (result < 0) return result;
  entry->ino = (uintptr_t)found;
  entry->attr.st_ino = nodes_public_inode(found->device, found->inode);
  return 0;
}

void folder_reply_entry(fuse_req_t request, int result, const struct fuse_entry_param *entry) {
  if (result < 0) fuse_reply_err(request, -result);
  else if (fuse_reply_entry(request, entry) < 0 && entry->ino) folder_release_node(entry->ino, 1);
}

static void look_up(fuse_req_t request, fuse_ino_t parent, const char *name) {
  struct fuse_entry_param entry;
  nodes_lock();
  int result = folder_look_up(node_of(parent), name, &entry);
  nodes_unlock();
  /* An entry with no node lets the kernel remember that the name is missing. */
  folder_reply_entry(request, result == -ENOENT ? 0 : result, &entry);
}

static void forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups) {
  folder_release_node(id, lookups);
  fuse_reply_none(request);
}

static void read_link(fuse_req_t request, fuse_ino_t id) {
  char text[PATH_MAX + 1] = "";
  int file = folder_open_node(id, O_PATH);
  if (file < 0 || readlinkat(file, "", text, PATH_MAX) < 0) fuse_reply_err(request, file < 0 ? -file : errno);
  else fuse_reply_readlink(request, text);
  if (file >= 0) close(file);
}

static void open_folder(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle) {
  int file = folder_open_node(id, O_RDONLY | O_DIRECTORY);
  handle->fh = file;
  if (file < 0) fuse_reply_err(request, -file);
  else if (fuse_reply_open(request, handle) < 0) close(file);
}

static void read_folder(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                        struct fuse_file_info *handle) {
  _Alignas(struct dirent64) char listed[LISTING_BYTES_MAX], reply[LISTING_BYTES_MAX];
  size = MIN(size, sizeof reply);
  ssize_t listed_size = lseek(handle->fh, offset, SEEK_SET) < 0 ? -1 : getdents64(handle->fh, listed, size);
  if (listed_size < 0) {
    fuse_reply_err(request, errno);
    return;
  }
  size_t used = 0;
  for (ssize_t at = 0; at < listed_size;) {
    const struct dirent64 *entry = (const void *)(listed + at);
    struct stat status = {.st_ino = nodes_public_inode(node_of(id)->device, entry->d_ino),
                          .st_mode = DTTOIF(entry->d_type)};
    size_t needed =
        fuse_add_direntry(request, reply + used, size - used, entry->d_name, &status, entry->d_off);
    if (needed > size - used) break;
    used += needed;
    at += entry->d_reclen;
  }
  fuse_reply_buf(request, reply, used);
}

static void close_folder(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle) {
  (void)id;
  close(handle->fh);
  fuse_reply_err(request, 0);
}

static void describe_space(fuse_req_t request, fuse_ino_t id) {
  struct statvfs space;
  int file = folder_open_node(id, O_PATH);
  if (file < 0 || fstatvfs(file, &space) < 0) fuse_reply_err(request, file < 0 ? -file : errno);
  else fuse_reply_statfs(request, &space);
  if (file >= 0) close(file);
}

/* The mount must not allow what the one beneath it forbids. */
static unsigned long inherited_flags(unsigned long beneath) {
  return (beneath & ST_RDONLY ? MS_RDONLY : 0) | (beneath & ST_NOSUID ? MS_NOSUID : 0) |
         (beneath & ST_NODEV ? MS_NODEV : 0) | (beneath & ST_NOEXEC ? MS_NOEXEC : 0);
}

int folder_mount(capture_info *info) {
  struct fuse_lowlevel_ops operations = {
      .init = session_negotiate,
      .lookup = look_up,
      .forget = forget,
      .readlink = read_link,
      .opendir = open_folder,
      .readdir = read_folder,
      .fsyncdir = folder_sync,
      .releasedir = close_folder,
      .statfs = describe_space,
  };
  folder_add_names(&operations);
  folder_add_content(&operations);
  folder_add_attributes(&operations);
  /* Files are made under the caller's IDs. Keeping root's powers meanwhile spares looking up its other
   * groups, which the kernel has already checked. */
  if (prctl(PR_SET_SECUREBITS, prctl(PR_GET_SECUREBITS) | SECBIT_NO_SETUID_FIXUP) < 0) return -errno;
  struct statvfs beneath;
  info->backing = open(info->path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  if (info->backing < 0 || fstatvfs(info->backing, &beneath) < 0) return -errno;
  int result = nodes_start(info->backing);
  return result < 0 ? result : session_mount(&operations, info->backing, inherited_flags(beneath.f_flag));
}
