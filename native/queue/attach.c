/* Joining and leaving a queue. The anchor, a file in the state folder, names the queue's folder in memory;
 * its lock orders those who come and go. Each holds a shared lock on the folder in memory while it is there.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

#include "../ops/meta.h"
#include "segments.h"

#define ANCHOR "queue.anchor"
#define MAGIC "sm-queue"
#define MEMORY "/dev/shm"
#define MEMORY_PREFIX "sm-queue-"
#define CONTROL "control"

enum { UNFINISHED_SECONDS_MAX = 60 };

typedef struct {
  char magic[8];
  uint64_t format, token;
  uint64_t inode, birth, device; /* of the state folder, to tell a copy from the original */
  char boot[40];
  char memory_folder[PATH_MAX]; /* empty: the queue was empty when the last process left */
  char disk_folder[PATH_MAX];
  uint64_t epoch, head, memory_max, file_max, disk_max, disk_free_min; /* as they were then */
} anchor;

static bool read_anchor(int file, anchor *read) {
  bool whole = pread(file, read, sizeof *read, 0) == sizeof *read && !memcmp(read->magic, MAGIC, 8);
  read->memory_folder[PATH_MAX - 1] = read->disk_folder[PATH_MAX - 1] = 0;
  return whole;
}

static int write_anchor(int file, const anchor *written) {
  ssize_t size = pwrite(file, written, sizeof *written, 0);
  return size == sizeof *written ? 0 : size < 0 ? -errno : -ENOSPC;
}

/* The anchor of a state folder that has had no queue. */
static int new_anchor(const char *state_folder, anchor *made) {
  struct statx status;
  int result = meta_stat(AT_FDCWD, state_folder, &status);
  if (result < 0) return result;
  *made = (anchor){
      .format = QUEUE_FORMAT,
      .inode = status.stx_ino,
      .birth = (uint64_t)status.stx_btime.tv_sec * 1000000000u + status.stx_btime.tv_nsec,
      .device = (uint64_t)status.stx_dev_major << 32 | status.stx_dev_minor,
  };
  memcpy(made->magic, MAGIC, 8);
  if (getrandom(&made->token, 8, 0) < 0 || getrandom(&made->epoch, 8, 0) < 0) return -errno;
  made->epoch = made->epoch << EPOCH_COUNT_SHIFT | LOSS_REBOOT << EPOCH_LOSS_SHIFT;
  int boot = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
  if (boot < 0) return -errno;
  result = read(boot, made->boot, sizeof made->boot - 1) < 0 ? -errno : 0;
  close(boot);
  return result;
}

/* Anyone can make a name in the shared folder, so only one that is this user's alone is believed. */
static int open_own_folder(const char *path) {
  int folder = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
  struct stat status;
  if (folder < 0) return errno == ELOOP || errno == ENOTDIR || errno == EACCES ? -ENOENT : -errno;
  if (fstat(folder, &status) == 0 && status.st_uid == geteuid() && !(status.st_mode & 077)) return folder;
  close(folder);
  return -ENOENT;
}

static int remove_folder(const char *path) {
  DIR *folder = opendir(path);
  if (!folder) return -errno;
  for (struct dirent *entry; (entry = readdir(folder));) unlinkat(dirfd(folder), entry->d_name, 0);
  closedir(folder);
  return rmdir(path) < 0 ? -errno : 0;
}

static bool is_abandoned(int folder, const char *path) {
  struct stat status;
  char owner[PATH_MAX + sizeof ANCHOR] = "";
  int file = openat(folder, CONTROL, O_RDONLY | O_CLOEXEC);
  if (file < 0) return fstat(folder, &status) == 0 && time(NULL) - status.st_mtime > UNFINISHED_SECONDS_MAX;
  bool is_known = fstat(file, &status) == 0 && status.st_size == sizeof(queue_control) &&
                  pread(file, owner, PATH_MAX - 1, offsetof(queue_control, state_folder)) > 0 &&
                  *owner == '/';
  close(file);
  if (!is_known || flock(folder, LOCK_EX | LOCK_NB) < 0) return false;
  file = open(strcat(owner, "/" ANCHOR), O_RDONLY | O_CLOEXEC);
  if (file < 0) return errno == ENOENT;
  anchor found;
  bool names_another =
      read_anchor(file, &found) && found.format == QUEUE_FORMAT && strcmp(found.memory_folder, path);
  close(file);
  return names_another;
}

/* Frees the memory of queues whose processes were killed and whose state folders were then erased. */
static void sweep(void) {
  DIR *shared = opendir(MEMORY);
  if (!shared) return;
  for (struct dirent *entry; (entry = readdir(shared));) {
    if (strncmp(entry->d_name, MEMORY_PREFIX, strlen(MEMORY_PREFIX))) continue;
    char path[PATH_MAX];
    snprintf(path, sizeof path, MEMORY "/%s", entry->d_name);
    int folder = open_own_folder(path);
    if (folder < 0) continue;
    if (is_abandoned(folder, path)) remove_folder(path);
    close(folder);
  }
  closedir(shared);
}

static int map_control(queue *q, int flags) {
  q->memory = open_own_folder(q->memory_folder);
  if (q->memory < 0) return q->memory;
  if (flock(q->memory, LOCK_SH) < 0) return -errno;
  int file = openat(q->memory, CONTROL, O_RDWR | O_CLOEXEC | flags, 0600);
  if (file < 0) return -errno;
  /* Allocated in full, so that touching it cannot fail later. */
  int result = -posix_fallocate(file, 0, sizeof *q->control);
  void *page =
      result ? MAP_FAILED : mmap(NULL, sizeof *q->control, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (page != MAP_FAILED) q->control = page;
  else if (!result) result = -errno;
  close(file);
  return result;
}

static void unmap_control(queue *q) {
  if (q->control) munmap(q->control, sizeof *q->control);
  if (q->memory >= 0) close(q->memory);
  q->control = NULL;
  q->memory = -1;
}

static void fill_control(queue_control *control, const char *state_folder, const anchor *from) {
  pthread_mutexattr_t shared;
  pthread_mutexattr_init(&shared);
  pthread_mutexattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
  pthread_mutexattr_setrobust(&shared, PTHREAD_MUTEX_ROBUST);
  pthread_mutex_init(&control->order_lock, &shared);
  pthread_mutex_init(&control->log_lock, &shared);
  pthread_mutexattr_destroy(&shared);
  control->epoch = from->epoch;
  control->head = control->tail = control->segment_start = from->head;
  control->limits = (queue_limits){from->memory_max, from->file_max, from->disk_max, from->disk_free_min};
  control->segment_place = PLACE_NONE;
  control->wake_past = UINT64_MAX;
  strcpy(control->state_folder, state_folder);
  strcpy(control->disk_folder, from->disk_folder);
}

static int make_in(queue *q, const char *parent) {
  if (snprintf(q->memory_folder, PATH_MAX, "%s/" MEMORY_PREFIX "XXXXXX", parent) >= PATH_MAX)
    return -ENAMETOOLONG;
  if (!mkdtemp(q->memory_folder)) return -errno;
  int result = map_control(q, O_CREAT | O_EXCL);
  if (result < 0) {
    unmap_control(q);
    remove_folder(q->memory_folder);
  }
  return result;
}

static int make(queue *q, const char *state_folder, anchor *from) {
  sweep();
  /* Without shared memory, the page cache of the state folder stands in for it. */
  int result = make_in(q, MEMORY) == 0 ? 0 : make_in(q, state_folder);
  if (result < 0) return result;
  q->token = from->token;
  fill_control(q->control, state_folder, from);
  strcpy(from->memory_folder, q->memory_folder);
  /* Should old segments stay for now, they lie before the head and the next trim reports why. */
  segments_delete(q);
  result = write_anchor(q->anchor, from);
  if (result < 0) remove_folder(q->memory_folder);
  return result;
}

static int join(queue *q, const char *state_folder) {
  anchor found = {0}, fresh;
  int result = new_anchor(state_folder, &fresh);
  if (result < 0) return result;
  bool is_whole = read_anchor(q->anchor, &found);
  if (!memcmp(found.magic, MAGIC, 8) && found.format > QUEUE_FORMAT) return -EPROTO;
  bool same_boot = !memcmp(found.boot, fresh.boot, sizeof found.boot);
  /* Device numbers may change at boot. */
  if (!is_whole || found.inode != fresh.inode || found.birth != fresh.birth ||
      (same_boot && found.device != fresh.device)) {
    return make(q, state_folder, &fresh);
  }
  if (same_boot && !*found.memory_folder) return make(q, state_folder, &found);
  q->token = fresh.token = found.token;
  strcpy(q->memory_folder, found.memory_folder);
  result = map_control(q, 0);
  if (same_boot && result != -ENOENT) return result;
  unmap_control(q);
  if (result == 0 && !strncmp(found.memory_folder, state_folder, strlen(state_folder)))
    remove_folder(found.memory_folder);
  strcpy(fresh.disk_folder, found.disk_folder);
  return make(q, state_folder, &fresh);
}

static void free_queue(queue *q) {
  unmap_control(q);
  if (q->segment >= 0) close(q->segment);
  if (q->anchor >= 0) close(q->anchor);
  free(q->index);
  free(q);
}

int sm_queue_open(const char *state_folder, queue **opened) {
  char real[PATH_MAX], path[PATH_MAX + sizeof ANCHOR];
  if (!realpath(state_folder, real)) return -errno;
  queue *q = malloc(sizeof *q);
  if (!q) return -ENOMEM;
  *q = (queue){.memory = -1, .segment = -1, .index_lock = PTHREAD_MUTEX_INITIALIZER};
  snprintf(path, sizeof path, "%s/" ANCHOR, real);
  q->anchor = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
  struct stat status;
  int result = q->anchor < 0 || flock(q->anchor, LOCK_EX) < 0 || fstat(q->anchor, &status) < 0 ? -errno : 0;
  /* Two users would each take the other's folder in memory for a planted one. */
  if (!result) result = status.st_uid == geteuid() ? join(q, real) : -EPERM;
  if (result < 0) {
    free_queue(q);
    return result;
  }
  flock(q->anchor, LOCK_UN);
  *opened = q;
  return 0;
}

/* Whether the folder holds more than the control page: the trace of a capture process that died unseen. */
static bool has_traces(const char *path) {
  DIR *folder = opendir(path);
  if (!folder) return true;
  int count = 0;
  for (struct dirent *entry; (entry = readdir(folder));) count += *entry->d_name != '.';
  closedir(folder);
  return count > 1;
}

static int put_away(queue *q) {
  const queue_control *control = q->control;
  anchor kept;
  int result = segments_delete(q);
  if (result < 0 || has_traces(q->memory_folder)) return result;
  if (read_anchor(q->anchor, &kept) && !strcmp(kept.memory_folder, q->memory_folder)) {
    *kept.memory_folder = 0;
    strcpy(kept.disk_folder, control->disk_folder);
    kept.epoch = control->epoch;
    kept.head = control->head;
    kept.memory_max = control->limits.memory_max;
    kept.file_max = control->limits.file_max;
    kept.disk_max = control->limits.disk_max;
    kept.disk_free_min = control->limits.disk_free_min;
    if ((result = write_anchor(q->anchor, &kept)) < 0) return result;
  }
  return remove_folder(q->memory_folder);
}

int sm_queue_close(queue *q) {
  queue_control *control = q->control;
  int32_t self = getpid();
  atomic_compare_exchange_strong(&control->server_pid, &self, 0);
  int result = flock(q->anchor, LOCK_EX) < 0 ? -errno : 0;
  if (!result && flock(q->memory, LOCK_EX | LOCK_NB) == 0 &&
      (!queue_is_recording(q) || control->tail == control->head)) {
    control->segment_place = PLACE_NONE;
    control->tail = control->segment_start = control->head;
    result = put_away(q);
  }
  free_queue(q);
  return result;
}
