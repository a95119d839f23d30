#include "payload.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

bool payload_write(const packed_file *file, int descriptor) {
  for (const char *at = file->start; at < file->end;) {
    ssize_t written = write(descriptor, at, file->end - at);
    if (written < 0 && errno != EINTR) return false;
    if (written > 0) at += written;
  }
  return true;
}

int payload_hold(int descriptor) {
  if (descriptor < 0) return -1;
  int held = fcntl(descriptor, F_DUPFD, STDERR_FILENO + 1);
  close(descriptor);
  return held;
}
