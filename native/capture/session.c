#include "session.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <stdio.h>
#include <sys/mount.h>
#include <unistd.h>

#include "proc_path.h"

enum { THREADS_MAX = 64, BACKGROUND_REQUESTS_MAX = 64 };

static struct fuse_session *session;

/* Unless the file system undertakes to clear set-ID bits itself, the kernel asks for the attribute
 * security.capability before every write, which doubles its cost. libfuse 3.14 neither makes that promise
 * nor passes on the flags that go with it, so both are handled as the messages go by. */
static _Thread_local bool is_offered_killpriv, must_clear_set_id;

static ssize_t read_request(int device, void *buffer, size_t capacity, void *data) {
  (void)data;
  ssize_t size = read(device, buffer, capacity);
  if (size < (ssize_t)sizeof(struct fuse_in_header)) return size;
  const struct fuse_in_header *head = buffer;
  const void *body = head + 1;
  is_offered_killpriv =
      head->opcode == FUSE_INIT && ((const struct fuse_init_in *)body)->flags & FUSE_HANDLE_KILLPRIV_V2;
  must_clear_set_id =
      (head->opcode == FUSE_WRITE &&
       ((const struct fuse_write_in *)body)->write_flags & FUSE_WRITE_KILL_SUIDGID) ||
      (head->opcode == FUSE_SETATTR && ((const struct fuse_setattr_in *)body)->valid & FATTR_KILL_SUIDGID);
  return size;
}

static ssize_t write_reply(int device, struct iovec *parts, int count, void *data) {
  (void)data;
  if (is_offered_killpriv && count == 2)
    ((struct fuse_init_out *)parts[1].iov_base)->flags |= FUSE_HANDLE_KILLPRIV_V2;
  return writev(device, parts, count);
}

bool session_must_clear_set_id(void) {
  return must_clear_set_id;
}

void session_forget_attributes(fuse_ino_t id) {
  fuse_lowlevel_notify_inval_inode(session, id, -1, 0);
}

/* Left out on purpose. Write-back caching would lose the order of writes. Without the lock capabilities the
 * kernel keeps all locks itself. Without atomic O_TRUNC, truncation has one way in. With asynchronous direct
 * I/O the kernel sends no fsync for O_DSYNC. */
void session_negotiate(void *data, struct fuse_conn_info *connection) {
  (void)data;
  connection->want =
      connection->capable & (FUSE_CAP_ASYNC_READ | FUSE_CAP_DONT_MASK | FUSE_CAP_POSIX_ACL |
                             FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_IOCTL_DIR);
  connection->max_write = WRITE_BYTES_MAX;
  connection->max_background = BACKGROUND_REQUESTS_MAX;
  connection->time_gran = 1;
}

int session_mount(const struct fuse_lowlevel_ops *operations, int place, unsigned long flags) {
  struct stat status;
  if (fstat(place, &status) < 0) return -errno;
  int device = open("/dev/fuse", O_RDWR | O_CLOEXEC);
  if (device < 0) return -errno;
  char *words[] = {"sm-capture", NULL}, options[128];
  struct fuse_args arguments = FUSE_ARGS_INIT(1, words);
  if (!(session = fuse_session_new(&arguments, operations, sizeof *operations, NULL))) return -ENOMEM;
  int result = fuse_session_custom_io(
      session, &(struct fuse_custom_io){.read = read_request, .writev = write_reply}, device);
  if (result < 0) return result;
  snprintf(options, sizeof options, "fd=%d,rootmode=%o,user_id=0,group_id=0,allow_other,default_permissions",
           device, status.st_mode & S_IFMT);
  return mount("sm", PROC_PATH(place), "fuse.sm", flags, options) < 0 ? -errno : 0;
}

int session_serve(void) {
  struct fuse_loop_config *config = fuse_loop_cfg_create();
  if (!config) return -ENOMEM;
  fuse_loop_cfg_set_max_threads(config, THREADS_MAX);
  int result = fuse_session_loop_mt(session, config);
  fuse_loop_cfg_destroy(config);
  return result;
}
