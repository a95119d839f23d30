/* The writing side of the queue. Nothing here may fail or hold up an application: at worst the epoch changes.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/param.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#include "entry.h"
#include "segments.h"

/* Memory is given back a segment at a time, so it has to hold several. */
enum { MEMORY_SEGMENTS_MIN = 16 };
enum { SERVER_WAIT_SECONDS_MAX = 60 };

bool queue_is_recording(const queue *q) {
  return q->control->epoch & EPOCH_RECORDING;
}

void sm_queue_ring(queue *q) {
  q->control->bell++;
  syscall(SYS_futex, &q->control->bell, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}

void sm_queue_lose(queue *q, queue_loss loss) {
  uint64_t epoch = q->control->epoch, next;
  do {
    next = ((epoch >> EPOCH_COUNT_SHIFT) + 1) << EPOCH_COUNT_SHIFT | loss << EPOCH_LOSS_SHIFT;
  } while (!atomic_compare_exchange_weak(&q->control->epoch, &epoch, next));
  sm_queue_ring(q);
}

static void inherit_order_lock(queue *q) {
  pthread_mutex_consistent(&q->control->order_lock);
  if (q->control->changes & 1) sm_queue_lose(q, LOSS_CAPTURE_DIED);
}

void queue_begin_change(queue *q) {
  if (pthread_mutex_lock(&q->control->order_lock) == EOWNERDEAD) inherit_order_lock(q);
  q->control->changes = (q->control->changes + 1) | 1;
}

void queue_end_change(queue *q) {
  q->control->changes = (q->control->changes | 1) + 1;
  pthread_mutex_unlock(&q->control->order_lock);
}

void queue_end_dead_change(queue *q) {
  int result = pthread_mutex_trylock(&q->control->order_lock);
  if (result == EOWNERDEAD) inherit_order_lock(q);
  if (result == EOWNERDEAD || result == 0) queue_end_change(q);
}

bool queue_lock_log(queue *q) {
  struct timespec limit;
  clock_gettime(CLOCK_MONOTONIC, &limit);
  limit.tv_sec++;
  int result = pthread_mutex_clocklock(&q->control->log_lock, CLOCK_MONOTONIC, &limit);
  /* The head moves last, so what a dead holder left unfinished lies past it and is written over. */
  if (result == EOWNERDEAD) result = pthread_mutex_consistent(&q->control->log_lock);
  return result == 0;
}

static uint64_t less(uint64_t a, uint64_t b) {
  return a > b ? a - b : 0;
}

uint64_t sm_queue_room(queue *q, queue_place place) {
  const queue_limits *limits = &q->control->limits;
  struct statvfs space;
  if (statvfs(segments_folder(q, place), &space) < 0) return 0;
  /* A tmpfs with no size limit reports no blocks at all. */
  uint64_t free = space.f_blocks ? (uint64_t)space.f_bavail * space.f_frsize : UINT64_MAX;
  if (place == PLACE_DISK) free = less(free, limits->disk_free_min);
  uint64_t allowed =
      less(place == PLACE_DISK ? limits->disk_max : limits->memory_max, q->control->bytes[place]);
  return MIN(free, allowed);
}

static queue_segment open_segment(const queue *q) {
  return (queue_segment){q->control->segment_start, q->control->segment_place};
}

static int adopt(queue *q, int file) {
  if (file < 0) return file;
  if (q->segment >= 0) close(q->segment);
  q->segment = file;
  q->segment_serial = q->control->segment_serial;
  return 0;
}

/* Another process may have begun the open segment. */
static int catch_up(queue *q) {
  if (q->segment >= 0 && q->segment_serial == q->control->segment_serial) return 0;
  return adopt(q, segment_open(q, open_segment(q), O_WRONLY));
}

int queue_end_segment(queue *q) {
  queue_control *control = q->control;
  if (control->segment_place == PLACE_NONE) return 0;
  queue_segment ended = open_segment(q);
  int result = catch_up(q);
  if (!result && ftruncate(q->segment, control->head - ended.start) < 0) result = -errno;
  if (ended.start == control->head) result = segment_delete(q, ended);
  control->segment_place = PLACE_NONE;
  control->segment_start = control->head;
  if (q->segment >= 0) close(q->segment);
  q->segment = -1;
  return result;
}

static int begin_segment(queue *q, queue_place place, size_t size) {
  queue_control *control = q->control;
  uint64_t room = sm_queue_room(q, place), file_max = control->limits.file_max;
  if (room < size) return -ENOSPC;
  if (place == PLACE_MEMORY) file_max = MIN(file_max, control->limits.memory_max / MEMORY_SEGMENTS_MIN);
  /* A writer that died may have left an empty segment with this start. */
  segment_delete(q, (queue_segment){control->head, PLACE_MEMORY});
  if (*control->disk_folder) segment_delete(q, (queue_segment){control->head, PLACE_DISK});
  control->segment_serial++;
  int result = adopt(q, segment_open(q, (queue_segment){control->head, place}, O_WRONLY | O_CREAT | O_EXCL));
  if (result < 0) return result;
  control->segment_start = control->head;
  control->segment_end = control->head + MIN(room, MAX(file_max, size));
  control->segment_place = place;
  return 0;
}

/* Not through a mapping: a full file system must give an error and no SIGBUS. */
static int write_entry(queue *q, struct iovec parts[2], size_t size) {
  queue_control *control = q->control;
  if (control->segment_place == PLACE_NONE || control->head + size > control->segment_end) return -ENOSPC;
  int result = catch_up(q);
  if (result < 0) return result;
  ssize_t written = pwritev(q->segment, parts, 2, control->head - control->segment_start);
  if (written != (ssize_t)size) return written < 0 ? -errno : -ENOSPC;
  control->bytes[control->segment_place] += size;
  control->entries++;
  control->head += size;
  return 0;
}

static int append_locked(queue *q, uint32_t reader, const uint8_t *records, size_t size) {
  entry_header header = entry_seal(q->control->head, reader, records, size);
  struct iovec parts[] = {{&header, sizeof header}, {(void *)records, size}};
  int result = write_entry(q, parts, header.size);
  for (queue_place place = PLACE_MEMORY; result < 0 && place < PLACE_NONE; place++) {
    /* Bytes left past a segment's last entry are never read, so a failure to cut them off loses nothing. */
    queue_end_segment(q);
    result = begin_segment(q, place, header.size);
    if (!result) result = write_entry(q, parts, header.size);
  }
  return result;
}

int sm_queue_append(queue *q, uint32_t reader, const uint8_t *records, size_t size) {
  queue_control *control = q->control;
  if (!queue_is_recording(q)) return 0;
  /* No application waits for the server's own entries, so they can outwait a slow disk. */
  for (int seconds_left = reader ? SERVER_WAIT_SECONDS_MAX : 1; !queue_lock_log(q);) {
    if (--seconds_left) continue;
    sm_queue_lose(q, LOSS_STALLED);
    return -ETIMEDOUT;
  }
  int result =
      size > ENTRY_BYTES_MAX - sizeof(entry_header) ? -EMSGSIZE : append_locked(q, reader, records, size);
  if (result < 0) sm_queue_lose(q, LOSS_FULL);
  pthread_mutex_unlock(&control->log_lock);
  if (control->head > control->wake_past) {
    control->wake_past = UINT64_MAX;
    sm_queue_ring(q);
  }
  return result;
}
