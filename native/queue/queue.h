/* The change queue: one log for a state folder, shared by its server and its capture processes.
 * docs/queue.md describes the format. Functions return 0 or a negated errno unless they say otherwise. */
#ifndef SM_QUEUE_H
#define SM_QUEUE_H

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "../export.h"

enum { QUEUE_FORMAT = 1 };

/* Where a segment lies. */
typedef enum { PLACE_MEMORY, PLACE_DISK, PLACE_NONE } queue_place;

/* Why an epoch began. src/native/queue.ts has the same order. */
typedef enum { LOSS_REBOOT, LOSS_FULL, LOSS_CAPTURE_DIED, LOSS_NO_READER, LOSS_STALLED } queue_loss;

/* The epoch is one word, so that it changes without a lock: a count, the loss, and whether to record. */
enum { EPOCH_RECORDING = 1, EPOCH_LOSS_SHIFT = 1, EPOCH_COUNT_SHIFT = 8 };

/* In bytes. */
typedef struct {
  _Atomic uint64_t memory_max, file_max, disk_max, disk_free_min;
} queue_limits;

/* The page that all processes map. */
typedef struct {
  _Atomic uint64_t epoch;
  _Atomic uint64_t head, tail, entries;
  _Atomic uint64_t bytes[PLACE_NONE];
  queue_limits limits;

  /* Held by a capture process while it makes a change and logs it. The server only watches `changes`, which
   * is odd meanwhile, so that a stopped server cannot hold up an application. */
  pthread_mutex_t order_lock;
  _Atomic uint64_t changes;

  /* Guards the head and the open segment. */
  pthread_mutex_t log_lock;
  _Atomic uint64_t segment_start;
  uint64_t segment_end, segment_serial;
  queue_place segment_place;

  _Atomic uint64_t wake_past; /* the bell rings once when the head passes this */
  _Atomic uint32_t bell;      /* a futex */
  _Atomic uint32_t captures_serial;
  _Atomic int32_t server_pid;
  _Atomic bool has_unsaved_gap; /* the tail may have passed a reader that the state database calls sound */
  char state_folder[PATH_MAX], disk_folder[PATH_MAX];
} queue_control;

typedef struct {
  uint64_t start;
  queue_place place;
} queue_segment;

/* One process's handle. */
typedef struct {
  queue_control *control;
  uint64_t token; /* tells this queue's files from others in the same folder */
  int anchor, memory;
  char memory_folder[PATH_MAX];

  int segment; /* open for appending, under log_lock */
  uint64_t segment_serial;

  pthread_mutex_t index_lock;
  queue_segment *index; /* by start; those before index_first are gone */
  size_t index_first, index_count;
} queue;

/* Joins a state folder's queue, making it if need be. -EPROTO: it has a newer format. */
SM_EXPORT int sm_queue_open(const char *state_folder, queue **opened);

/* Leaves it. The last to leave an empty queue takes it out of memory. */
SM_EXPORT int sm_queue_close(queue *q);

/* Whether any reader wants entries. */
bool queue_is_recording(const queue *q);

/* Begins a new epoch, which stops recording until a reader starts again. */
SM_EXPORT void sm_queue_lose(queue *q, queue_loss loss);

/* Wakes the server. */
SM_EXPORT void sm_queue_ring(queue *q);

/* Enclose a change to a backing store and its entry. */
void queue_begin_change(queue *q);
void queue_end_change(queue *q);

/* Ends a change whose process died in the middle of it. */
void queue_end_dead_change(queue *q);

/* Takes the log's lock. False when its holder has not let go for a second. */
bool queue_lock_log(queue *q);

/* Ends the open segment, under the log's lock. */
int queue_end_segment(queue *q);

/* Appends one entry for a reader, or for all with 0. When it cannot, the epoch changes. */
SM_EXPORT int sm_queue_append(queue *q, uint32_t reader, const uint8_t *records, size_t size);

/* How many more bytes the limits and the file system allow in a place. */
SM_EXPORT uint64_t sm_queue_room(queue *q, queue_place place);

/* What a read found. */
typedef struct {
  uint64_t end, age_ns;
  uint64_t needed; /* not 0: the first entry takes a buffer of this size */
} queue_batch;

/* Reads whole entries from `offset` and leaves their records for `reader` in `out`. Returns the size of
 * those, or -EBADMSG when the first entry is damaged or missing. */
SM_EXPORT int sm_queue_read(queue *q, uint32_t reader, uint64_t offset, uint8_t *out, size_t capacity,
                            queue_batch *batch);

/* Deletes the segments that lie wholly before `tail`. With `idle`, also the open one if it is used up. */
SM_EXPORT int sm_queue_trim(queue *q, uint64_t tail, bool idle);

/* The segment that holds an offset before the head. Returns 0, -EBADMSG if there is none, or -errno. */
int queue_find_segment(queue *q, uint64_t offset, queue_segment *found);

#endif
