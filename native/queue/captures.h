/* The list of running capture processes: a file each, in the queue's folder in memory, locked by its process
 * for as long as that lives. A file that nobody locks is the trace of a death. */
#ifndef SM_QUEUE_CAPTURES_H
#define SM_QUEUE_CAPTURES_H

#include <sys/ioctl.h>

#include "queue.h"

/* src/native/captures.ts reads the same layout. */
typedef struct {
  uint64_t run;          /* random */
  uint64_t mount_device; /* st_dev of the FUSE mount */
  int32_t pid;
  int32_t backing; /* that process's descriptor of what lies under the capture */
  int32_t loop;    /* the number of the loop device; -1 for a folder */
  int32_t is_ready;
  char path[PATH_MAX];
  char mount[PATH_MAX]; /* the same as path for a folder */
  char link[PATH_MAX];  /* a device's stable name */
} capture_info;

/* Asked of a protected folder by root: the files that may be mapped for writing, a few at a time. */
typedef struct {
  uint64_t cursor;   /* 0 to begin; comes back as 0 at the end */
  char paths[16000]; /* relative, each with its NUL, then an empty one */
} capture_writers;
#define CAPTURE_LIST_WRITERS _IOWR('S', 0xc7, capture_writers)

/* Makes and locks the file of a run. Returns its descriptor. */
int captures_enter(queue *q, const capture_info *info);

/* Writes the file again, and tells the server. */
int captures_update(queue *q, int file, const capture_info *info);

/* Takes away a run's mount, loop device, link and file. */
int captures_leave(queue *q, const capture_info *info);

/* Waits until a run's process has ended. */
int captures_await(queue *q, uint64_t run);

/* Clears up after each capture process that has died: readers get a gap and the path is usable again.
 * Returns how many there were. */
SM_EXPORT int sm_captures_recover(queue *q);

/* Whether the mount at a run's path is that run's. */
bool captures_is_mounted(const capture_info *info);

/* Opens a run's loop device if it still is that run's. Returns a descriptor or -errno. */
int captures_open_loop(const capture_info *info, int flags);

#endif
