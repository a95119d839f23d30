#include "segments.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { SEGMENT_PATH_MAX = PATH_MAX + 48 };

const char *segments_folder(const queue *q, queue_place place) {
  return place == PLACE_MEMORY ? q->memory_folder : q->control->disk_folder;
}

static const char *path_of(char *path, const queue *q, queue_segment segment) {
  snprintf(path, SEGMENT_PATH_MAX, "%s/%016" PRIx64 "-%016" PRIx64 ".seg", segments_folder(q, segment.place),
           q->token, segment.start);
  return path;
}

int segment_open(const queue *q, queue_segment segment, int flags) {
  char path[SEGMENT_PATH_MAX];
  int file = open(path_of(path, q, segment), flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
  return file < 0 ? -errno : file;
}

int segment_delete(queue *q, queue_segment segment) {
  char path[SEGMENT_PATH_MAX];
  struct stat status;
  if (lstat(path_of(path, q, segment), &status) < 0 || unlink(path) < 0) return errno == ENOENT ? 0 : -errno;
  _Atomic uint64_t *bytes = &q->control->bytes[segment.place];
  uint64_t before = *bytes, size = status.st_size;
  while (!atomic_compare_exchange_weak(bytes, &before, before > size ? before - size : 0)) {}
  return 0;
}

static int each_in(queue *q, queue_place place, int (*visit)(queue *, queue_segment, void *), void *context) {
  DIR *folder = opendir(segments_folder(q, place));
  if (!folder) return errno == ENOENT ? 0 : -errno;
  int result = 0;
  for (struct dirent *entry; !result && (errno = 0, entry = readdir(folder));) {
    uint64_t token, start;
    int size = 0;
    sscanf(entry->d_name, "%16" SCNx64 "-%16" SCNx64 ".seg%n", &token, &start, &size);
    if (size && !entry->d_name[size] && token == q->token)
      result = visit(q, (queue_segment){start, place}, context);
  }
  if (!result) result = -errno;
  closedir(folder);
  return result;
}

int segments_each(queue *q, int (*visit)(queue *, queue_segment, void *), void *context) {
  int result = each_in(q, PLACE_MEMORY, visit, context);
  return result ? result : each_in(q, PLACE_DISK, visit, context);
}

static int delete_visited(queue *q, queue_segment segment, void *context) {
  (void)context;
  return segment_delete(q, segment);
}

int segments_delete(queue *q) {
  return segments_each(q, delete_visited, NULL);
}
