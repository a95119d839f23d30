/* The operations on open files. There is no copy_file_range, so the kernel copies with plain writes, and no
 * flush, so a close costs no round trip. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "folder.h"

/* The nodes that are open for reading and writing, and so may be mapped, the latest first. */
static node *written;
static uint64_t last_writer_serial;

/* The kernel gives the offset of an append, sends an fsync after a write with O_SYNC, and has passed its own
 * cache for O_DIRECT. Syncing here would hold up every other change. */
int folder_backing_flags(int flags) {
  return flags & (O_ACCMODE | O_NOATIME);
}

void folder_adopt_file(fuse_ino_t id, int file, struct fuse_file_info *handle) {
  handle->fh = file;
  handle->keep_cache = 1;
  if ((handle->flags & O_ACCMODE) == O_RDONLY) return;
  nodes_lock();
  node *opened = node_of(id);
  opened->references++;
  opened->write_handles++;
  if ((handle->flags & O_ACCMODE) == O_RDWR && !opened->writers++) {
    opened->writer_serial = ++last_writer_serial;
    opened->previous_written = NULL;
    if ((opened->next_written = written)) written->previous_written = opened;
    written = opened;
  }
  nodes_unlock();
}

void folder_drop_file(fuse_ino_t id, const struct fuse_file_info *handle) {
  if ((handle->flags & O_ACCMODE) != O_RDONLY) {
    nodes_lock();
    node *closed = node_of(id);
    if ((handle->flags & O_ACCMODE) == O_RDWR && !--closed->writers) {
      *(closed->previous_written ? &closed->previous_written->next_written : &written) = closed->next_written;
      if (closed->next_written) closed->next_written->previous_written = closed->previous_written;
    }
    closed->write_handles--;
    node_release(closed, 1);
    nodes_unlock();
  }
  close(handle->fh);
}

static void open_file(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle) {
  int flags = folder_backing_flags(handle->flags), file = folder_open_node(id, flags);
  /* A file with the append-only attribute opens in no other way. */
  if (file == -EPERM && handle->flags & O_APPEND) {
    nodes_lock();
    if ((file = node_open(node_of(id), flags | O_APPEND)) >= 0) node_of(id)->was_append_only = true;
    nodes_unlock();
  }
  if (file < 0) {
    fuse_reply_err(request, -file);
    return;
  }
  folder_adopt_file(id, file, handle);
  if (fuse_reply_open(request, handle) < 0) folder_drop_file(id, handle);
}

static void close_file(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *handle) {
  folder_drop_file(id, handle);
  fuse_reply_err(request, 0);
}

void folder_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset,
                 struct fuse_file_info *handle) {
  (void)id;
  struct fuse_bufvec source = FUSE_BUFVEC_INIT(size);
  source.buf[0].flags = FUSE_BUF_IS_FD | FUSE_BUF_FD_SEEK | FUSE_BUF_FD_RETRY;
  source.buf[0].fd = handle->fh;
  source.buf[0].pos = offset;
  fuse_reply_data(request, &source, FUSE_BUF_NO_SPLICE);
}

void folder_sync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *handle) {
  (void)id;
  fuse_reply_err(request, (data_only ? fdatasync : fsync)(handle->fh) < 0 ? errno : 0);
}

void folder_log_content(fuse_ino_t id, int file, op_header head, const void *body, size_t size) {
  struct stat status;
  nodes_lock();
  if (change_describe(node_of(id), file, &head, &status)) {
    if (head.type == OP_TRUNCATE) head.a = status.st_size;
    change_log(head, (subject){node_of(id), NULL}, body, size);
  }
  nodes_unlock();
}

/* Where a write belongs, or -errno. The kernel knows neither the append-only attribute beneath, nor that a file
 * has grown through a hard link outside the folder. */
static off_t place_write(fuse_ino_t id, off_t offset, const struct fuse_file_info *handle) {
  bool is_append_only = node_of(id)->was_append_only && fcntl(handle->fh, F_GETFL) & O_APPEND;
  if (!(handle->flags & O_APPEND)) return is_append_only ? -EPERM : offset;
  /* Any other file keeps the kernel's offset, which is also right for RWF_NOAPPEND. */
  if (!is_append_only && !node_of(id)->was_linked) return offset;
  struct stat status;
  return fstat(handle->fh, &status) < 0 ? -errno : status.st_size;
}

static void write_file(fuse_req_t request, fuse_ino_t id, const char *bytes, size_t size, off_t offset,
                       struct fuse_file_info *handle) {
  change_begin();
  off_t place = place_write(id, offset, handle);
  bool has_moved = place >= 0 && place != offset;
  if (has_moved) folder_log_content(id, handle->fh, (op_header){.type = OP_RECHECK}, NULL, 0);
  int cleared = place < 0 ? place : session_must_clear_set_id() ? folder_clear_set_id(handle->fh) : 0;
  if (cleared > 0) folder_log_meta(id, handle->fh);
  ssize_t done = cleared < 0 ? -1 : pwrite(handle->fh, bytes, size, place);
  int error = cleared < 0 ? -cleared : errno;
  if (done > 0) folder_log_content(id, handle->fh, (op_header){.type = OP_WRITE, .a = place}, bytes, done);
  /* A write that fails has still moved the modification time. */
  else folder_log_content(id, handle->fh, (op_header){.type = OP_TRUNCATE}, NULL, 0);
  change_end();
  if (cleared > 0 || has_moved) session_forget_attributes(id);
  if (done < 0) fuse_reply_err(request, error);
  else fuse_reply_write(request, done);
}

static void allocate(fuse_req_t request, fuse_ino_t id, int mode, off_t offset, off_t length,
                     struct fuse_file_info *handle) {
  if (mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)) {
    fuse_reply_err(request, EOPNOTSUPP);
    return;
  }
  bool zeroes = mode & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE);
  change_begin();
  int error = fallocate(handle->fh, mode, offset, length) < 0 ? errno : 0;
  op_header punch = {.type = OP_PUNCH, .a = offset, .b = length};
  if (zeroes && !error) folder_log_content(id, handle->fh, punch, NULL, 0);
  /* A failure may have done part of the work. */
  if (error != EOPNOTSUPP && (error || !(mode & FALLOC_FL_PUNCH_HOLE))) {
    folder_log_content(id, handle->fh, (op_header){.type = zeroes && error ? OP_RECHECK : OP_TRUNCATE}, NULL,
                       0);
  }
  change_end();
  if (error) session_forget_attributes(id);
  fuse_reply_err(request, error);
}

static void seek(fuse_req_t request, fuse_ino_t id, off_t offset, int whence, struct fuse_file_info *handle) {
  (void)id;
  off_t found = lseek(handle->fh, offset, whence);
  if (found < 0) fuse_reply_err(request, errno);
  else fuse_reply_lseek(request, found);
}

static void list_writers(uint64_t cursor, capture_writers *out) {
  char path[PATH_MAX];
  size_t used = 0;
  for (const node *at = written; at; at = at->next_written) {
    long size = cursor && at->writer_serial > cursor ? 0 : node_path(at, path, sizeof path);
    if (size <= 0) continue;
    if (used + size >= sizeof out->paths) {
      out->cursor = at->writer_serial;
      return;
    }
    memcpy(out->paths + used, path + 1, size - 1);
    used += size;
  }
}

static void control(fuse_req_t request, fuse_ino_t id, unsigned command, void *argument,
                    struct fuse_file_info *handle, unsigned flags, const void *in, size_t in_size,
                    size_t out_size) {
  (void)argument, (void)handle, (void)flags;
  capture_writers out = {0};
  if (command != CAPTURE_LIST_WRITERS || id != FUSE_ROOT_ID || fuse_req_ctx(request)->uid != 0 ||
      in_size != sizeof out || out_size != sizeof out) {
    fuse_reply_err(request, ENOTTY);
    return;
  }
  uint64_t cursor;
  memcpy(&cursor, in, sizeof cursor);
  nodes_lock();
  list_writers(cursor, &out);
  nodes_unlock();
  fuse_reply_ioctl(request, 0, &out, sizeof out);
}

void folder_add_content(struct fuse_lowlevel_ops *operations) {
  operations->open = open_file;
  operations->release = close_file;
  operations->read = folder_read;
  operations->write = write_file;
  operations->fsync = folder_sync;
  operations->fallocate = allocate;
  operations->lseek = seek;
  operations->ioctl = control;
}
