/* What the server asks of the queue besides entries: limits, state, waiting and fences. */
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "segments.h"

enum { FENCE_NAP_MICROSECONDS = 100, FENCE_NAPS_MAX = 1000 };

SM_EXPORT void sm_queue_set_limits(queue *q, uint64_t memory_max, uint64_t file_max, uint64_t disk_max,
                                   uint64_t disk_free_min) {
  queue_limits *limits = &q->control->limits;
  limits->memory_max = memory_max;
  limits->file_max = file_max;
  limits->disk_max = disk_max;
  limits->disk_free_min = disk_free_min;
}

/* -EBUSY while the folder in use until now holds segments. */
SM_EXPORT int sm_queue_set_disk_folder(queue *q, const char *folder) {
  if (strlen(folder) >= PATH_MAX) return -ENAMETOOLONG;
  if (!strcmp(folder, q->control->disk_folder)) return 0;
  if (q->control->bytes[PLACE_DISK] || !queue_lock_log(q)) return -EBUSY;
  bool is_busy = q->control->bytes[PLACE_DISK] || q->control->segment_place == PLACE_DISK;
  if (!is_busy) strcpy(q->control->disk_folder, folder);
  pthread_mutex_unlock(&q->control->log_lock);
  return is_busy ? -EBUSY : 0;
}

SM_EXPORT const char *sm_queue_folder(queue *q, queue_place place) {
  return segments_folder(q, place);
}

static int count_visited(queue *q, queue_segment segment, void *context) {
  int file = segment_open(q, segment, O_PATH);
  struct stat status;
  if (file < 0) return file;
  if (fstat(file, &status) == 0) ((uint64_t *)context)[segment.place] += status.st_size;
  close(file);
  return 0;
}

/* Counts the bytes afresh, since a killed process or a deleted file may have left the count too high. That is
 * done only when all is released, so the listing is short. */
SM_EXPORT int sm_queue_recount(queue *q) {
  queue_control *control = q->control;
  if (control->tail != control->head || !(control->bytes[PLACE_MEMORY] | control->bytes[PLACE_DISK]))
    return 0;
  if (!queue_lock_log(q)) return 0;
  uint64_t bytes[PLACE_NONE] = {0};
  int result = segments_each(q, count_visited, bytes);
  for (int place = 0; !result && place < PLACE_NONE; place++) control->bytes[place] = bytes[place];
  pthread_mutex_unlock(&control->log_lock);
  return result;
}

/* The numbers that src/native/queue.ts reads, in its order. */
SM_EXPORT uint64_t sm_queue_number(queue *q, uint32_t which) {
  const queue_control *control = q->control;
  switch (which) {
    case 0: return control->head;
    case 1: return control->tail;
    case 2: return control->entries;
    case 3: return control->bytes[PLACE_MEMORY];
    case 4: return control->bytes[PLACE_DISK];
    case 5: return control->segment_start;
    case 6: return control->bell;
    case 7: return control->captures_serial;
    case 8: return control->server_pid;
    case 9: return control->changes;
    case 10: return control->has_unsaved_gap;
    case 11: return q->token;
    default: return control->epoch;
  }
}

SM_EXPORT void sm_queue_claim(queue *q) {
  q->control->server_pid = getpid();
}

SM_EXPORT void sm_queue_mark_unsaved_gap(queue *q, bool is_unsaved) {
  q->control->has_unsaved_gap = is_unsaved;
}

/* Starts recording, and returns the epoch in which it started. */
SM_EXPORT uint64_t sm_queue_record(queue *q) {
  return atomic_fetch_or(&q->control->epoch, EPOCH_RECORDING);
}

/* The place of the segment that holds an offset, with the segment's start in *start. */
SM_EXPORT int sm_queue_locate(queue *q, uint64_t offset, uint64_t *start) {
  queue_segment segment;
  int result = queue_find_segment(q, offset, &segment);
  if (result < 0) return result;
  *start = segment.start;
  return segment.place;
}

/* Asks for the bell once the head is past an offset. */
SM_EXPORT void sm_queue_wake_past(queue *q, uint64_t offset) {
  q->control->wake_past = offset;
  if (q->control->head > offset) sm_queue_ring(q);
}

/* Sleeps until the bell's count is no longer `heard`. */
SM_EXPORT void sm_queue_sleep(queue *q, uint32_t heard) {
  syscall(SYS_futex, &q->control->bell, FUTEX_WAIT, heard, NULL, NULL, 0);
}

/* Waits a tenth of a second at most for the end of the change that had this count. True once it has ended. */
SM_EXPORT bool sm_queue_await_change(queue *q, uint64_t changes) {
  for (int naps = 0; q->control->changes == changes && naps < FENCE_NAPS_MAX; naps++)
    usleep(FENCE_NAP_MICROSECONDS);
  return q->control->changes != changes;
}
