/* inotify, and waiting for many of its descriptors on one thread. */
#include "watch.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "../export.h"

static int result_of(long value) {
  return value < 0 ? -errno : value;
}

SM_EXPORT int sm_watch_open(void) {
  return result_of(inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
}

SM_EXPORT int sm_watch_add(int watch, const char *folder) {
  uint32_t changes = IN_CREATE | IN_DELETE | IN_MODIFY | IN_ATTRIB | IN_CLOSE_WRITE | IN_MOVE;
  return result_of(inotify_add_watch(watch, folder, changes | IN_ONLYDIR | IN_EXCL_UNLINK));
}

int watch_descriptor(int watch, int folder) {
  char path[32];
  snprintf(path, sizeof path, "/proc/self/fd/%d", folder);
  return sm_watch_add(watch, path);
}

SM_EXPORT int sm_watch_remove(int watch, int number) {
  return result_of(inotify_rm_watch(watch, number));
}

/* Returns the size of the events read, 0 when there are none. */
SM_EXPORT int sm_watch_read(int watch, uint8_t *events, size_t capacity) {
  int size = result_of(read(watch, events, capacity));
  return size == -EAGAIN ? 0 : size;
}

SM_EXPORT int sm_poller_open(void) {
  return result_of(epoll_create1(EPOLL_CLOEXEC));
}

/* Asks for one report when the descriptor is readable. */
SM_EXPORT int sm_poller_arm(int poller, int fd) {
  struct epoll_event event = {EPOLLIN | EPOLLONESHOT, {.fd = fd}};
  if (!epoll_ctl(poller, EPOLL_CTL_MOD, fd, &event)) return 0;
  return errno == ENOENT ? result_of(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event)) : -errno;
}

/* Returns a readable descriptor, or -EAGAIN after the timeout. */
SM_EXPORT int sm_poller_wait(int poller, int timeout_ms) {
  struct epoll_event event;
  int count = epoll_wait(poller, &event, 1, timeout_ms);
  return count > 0 ? event.data.fd : count == 0 || errno == EINTR ? -EAGAIN : -errno;
}
