#include "content.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

bool content_has_holes(const struct statx *status) {
  return status->stx_blocks * 512 < status->stx_size;
}

int content_next_data(int fd, const struct statx *status, uint64_t from, uint64_t to, uint64_t *start,
                      uint64_t *end) {
  uint64_t first = from, last = status->stx_size;
  if (content_has_holes(status)) {
    off_t data = lseek(fd, from, SEEK_DATA);
    off_t hole = data < 0 || (uint64_t)data >= to ? data : lseek(fd, data, SEEK_HOLE);
    if (hole >= 0) first = data, last = hole;
    else if (errno == ENXIO) first = to;
    else if (errno != EINVAL) return -errno;
  }
  bool none = first >= to || first >= last;
  *start = none ? to : first;
  *end = none || last > to ? to : last;
  return 0;
}

long content_read(int fd, uint8_t *bytes, size_t size, uint64_t offset) {
  size_t done = 0;
  while (done < size) {
    ssize_t count = pread(fd, bytes + done, size - done, offset + done);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) return -errno;
    if (count > 0) done += count;
  }
  return done;
}

int content_write(int fd, const uint8_t *bytes, size_t size, uint64_t offset) {
  for (size_t done = 0; done < size;) {
    ssize_t count = pwrite(fd, bytes + done, size - done, offset + done);
    if (count == 0) return -ENOSPC;
    if (count < 0 && errno != EINTR) return -errno;
    if (count > 0) done += count;
  }
  return 0;
}

void content_write_behind(int fd, uint64_t offset, size_t size) {
  enum { WRITE_MIN = 512 << 10, STEP = 8 << 20, BEHIND = 3 * STEP };
  if (size < WRITE_MIN) return;
  sync_file_range(fd, offset, size, SYNC_FILE_RANGE_WRITE);
  uint64_t step = (offset + size) / STEP * STEP;
  if (step <= offset || step < BEHIND) return;
  sync_file_range(fd, step - BEHIND, STEP, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE);
  posix_fadvise(fd, step - BEHIND, STEP, POSIX_FADV_DONTNEED);
}

int content_punch(int fd, uint64_t offset, uint64_t length) {
  static uint8_t zeros[65536];
  if (!length || !fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, length)) return 0;
  if (errno != EOPNOTSUPP && errno != EINVAL) return -errno;
  off_t size = lseek(fd, 0, SEEK_END);
  if (size < 0) return -errno;
  uint64_t end = offset + length < (uint64_t)size ? offset + length : (uint64_t)size;
  for (; offset < end; offset += sizeof zeros) {
    int result = content_write(fd, zeros, end - offset < sizeof zeros ? end - offset : sizeof zeros, offset);
    if (result < 0) return result;
  }
  return 0;
}

bool content_range_valid(const op_record *record) {
  return record->head.a <= INT64_MAX && record->head.b <= INT64_MAX - record->head.a;
}
