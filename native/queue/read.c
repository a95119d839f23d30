/* The reading side of the queue, which only the server uses: finding, reading and deleting segments. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "entry.h"
#include "segments.h"

typedef struct {
  queue_segment *segments;
  size_t count, capacity;
  uint64_t before;
} listing;

static int add(listing *list, queue_segment segment) {
  if (list->count == list->capacity) {
    queue_segment *grown = reallocarray(list->segments, list->capacity * 2 + 16, sizeof segment);
    if (!grown) return -ENOMEM;
    list->segments = grown;
    list->capacity = list->capacity * 2 + 16;
  }
  list->segments[list->count++] = segment;
  return 0;
}

static int add_visited(queue *q, queue_segment segment, void *context) {
  (void)q;
  listing *list = context;
  return segment.start < list->before ? add(list, segment) : 0;
}

static int by_start(const void *a, const void *b) {
  uint64_t first = ((const queue_segment *)a)->start, second = ((const queue_segment *)b)->start;
  return (first > second) - (first < second);
}

/* Lists the folders again if a segment that the index lacks may hold `offset`. Under index_lock. */
static int cover(queue *q, uint64_t offset) {
  if (q->index_first < q->index_count) {
    uint64_t last = q->index[q->index_count - 1].start;
    if (offset < last || last == q->control->segment_start) return 0;
  }
  /* A listing can miss a file made meanwhile yet show a later one, so those past the head are left out. */
  listing list = {.before = q->control->head};
  int result = segments_each(q, add_visited, &list);
  if (result < 0) {
    free(list.segments);
    return result;
  }
  if (list.count) qsort(list.segments, list.count, sizeof *list.segments, by_start);
  free(q->index);
  q->index = list.segments;
  q->index_first = 0;
  q->index_count = list.count;
  return 0;
}

int queue_find_segment(queue *q, uint64_t offset, queue_segment *found) {
  pthread_mutex_lock(&q->index_lock);
  int result = cover(q, offset);
  size_t low = q->index_first, high = q->index_count;
  while (low < high) {
    size_t middle = (low + high) / 2;
    if (q->index[middle].start <= offset) low = middle + 1;
    else high = middle;
  }
  if (low > q->index_first) *found = q->index[low - 1];
  else if (!result) result = -EBADMSG;
  pthread_mutex_unlock(&q->index_lock);
  return result;
}

static ssize_t read_at(queue *q, uint64_t offset, uint8_t *out, size_t size) {
  queue_segment segment;
  int result = queue_find_segment(q, offset, &segment);
  int file = result < 0 ? result : segment_open(q, segment, O_RDONLY);
  if (file < 0) return file == -ENOENT ? -EBADMSG : file;
  ssize_t got = pread(file, out, size, offset - segment.start);
  if (got < 0) got = -errno;
  close(file);
  return got;
}

int sm_queue_read(queue *q, uint32_t reader, uint64_t offset, uint8_t *out, size_t capacity,
                  queue_batch *batch) {
  uint64_t head = q->control->head;
  *batch = (queue_batch){.end = offset};
  if (offset == head) return 0;
  if (offset > head || capacity < sizeof(entry_header)) return -EINVAL;
  ssize_t size = read_at(q, offset, out, MIN(capacity, head - offset));
  if (size < (ssize_t)sizeof(entry_header)) return size < 0 ? size : -EBADMSG;
  entry_header first;
  memcpy(&first, out, sizeof first);
  if (first.size > MIN(head - offset, ENTRY_BYTES_MAX)) return -EBADMSG;
  uint64_t now = entry_clock();
  batch->age_ns = now - MIN(now, first.time);
  if (first.size > capacity) {
    batch->needed = first.size;
    return 0;
  }
  size_t kept;
  batch->end += entries_unpack(out, size, offset, reader, &kept);
  return batch->end == offset ? -EBADMSG : (int)kept;
}

/* Takes the first segment out of the index if it ends at or before `tail`. Returns 1, 0 or -errno. */
static int take_released(queue *q, uint64_t tail, queue_segment *taken) {
  pthread_mutex_lock(&q->index_lock);
  uint64_t ended_before = q->control->segment_start;
  int result = cover(q, tail);
  if (!result && q->index_first < q->index_count) {
    *taken = q->index[q->index_first];
    uint64_t end = q->index_first + 1 < q->index_count ? q->index[q->index_first + 1].start : ended_before;
    result = taken->start < ended_before && end <= tail;
    q->index_first += result;
  }
  pthread_mutex_unlock(&q->index_lock);
  return result;
}

/* Ends and deletes the open segment if nothing in it is wanted. */
static int retire(queue *q, uint64_t tail) {
  if (q->control->head != tail || !queue_lock_log(q)) return 0;
  queue_segment last = {q->control->segment_start, q->control->segment_place};
  int file = -1, result = 0;
  if (q->control->head == tail && last.place != PLACE_NONE) {
    file = segment_open(q, last, O_WRONLY);
    result = queue_end_segment(q);
  }
  pthread_mutex_unlock(&q->control->log_lock);
  if (file < 0) return result == -ENOENT ? 0 : result;
  if (!result) result = segment_delete(q, last);
  /* An idle capture process still has it open, which would keep its space. */
  if (!result && ftruncate(file, 0) < 0) result = -errno;
  close(file);
  return result;
}

int sm_queue_trim(queue *q, uint64_t tail, bool idle) {
  q->control->tail = tail;
  int result = idle ? retire(q, tail) : 0;
  queue_segment segment;
  while (!result && (result = take_released(q, tail, &segment)) > 0) result = segment_delete(q, segment);
  return result;
}
