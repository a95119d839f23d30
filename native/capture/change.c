#include "change.h"

#include <errno.h>
#include <string.h>

#include "../ops/meta.h"

enum { ENTRY_BYTES = 2 << 20, RECORD_PATH_MAX = UINT16_MAX };

static queue *log_queue;
static const char *protected_path;
static size_t protected_size;

/* All below belongs to the holder of the gate. */
static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
static uint8_t entry_bytes[ENTRY_BYTES];
static op_buffer entry = {entry_bytes, 0, ENTRY_BYTES};
static char path[RECORD_PATH_MAX], other_path[RECORD_PATH_MAX];
static bool needs_recheck;

void changes_start(queue *q, const char *protected) {
  log_queue = q;
  protected_path = protected;
  protected_size = strlen(protected);
}

void changes_stop(void) {
  pthread_mutex_lock(&gate);
}

void change_begin(void) {
  pthread_mutex_lock(&gate);
  queue_begin_change(log_queue);
}

void change_end(void) {
  if (needs_recheck) {
    entry.size = 0;
    op_append(&entry, (op_header){.type = OP_RECHECK}, protected_path, protected_size, NULL, 0);
  }
  /* A failure gives the readers a gap, and is no concern of the application. */
  if (entry.size) sm_queue_append(log_queue, 0, entry.bytes, entry.size);
  entry.size = 0;
  needs_recheck = false;
  queue_end_change(log_queue);
  pthread_mutex_unlock(&gate);
}

/* Returns the path's size, or 0 after asking for a recheck. */
static size_t path_of(subject about, char *out) {
  size_t name_size = about.name ? strlen(about.name) : 0;
  long size = about.node ? node_path(about.node, out + protected_size,
                                     RECORD_PATH_MAX - protected_size - name_size - 1)
                         : 0;
  if (size < 0) {
    needs_recheck = true;
    return 0;
  }
  memcpy(out, protected_path, protected_size);
  size += protected_size;
  if (!about.name) return size;
  out[size++] = '/';
  memcpy(out + size, about.name, name_size);
  return size + name_size;
}

void change_log(op_header head, subject about, const void *body, size_t size) {
  if (!queue_is_recording(log_queue)) return;
  size_t path_size = path_of(about, path);
  if (!op_append(&entry, head, path, path_size, body, size)) needs_recheck = true;
}

void change_log_pair(op_header head, subject about, subject other) {
  change_log(head, about, other_path, path_of(other, other_path));
}

void change_log_meta(op_header head, subject about, int file, const char *name) {
  if (!queue_is_recording(log_queue)) return;
  struct statx status;
  size_t path_size = path_of(about, path);
  if (meta_stat(file, name, &status) < 0 ||
      meta_append(&entry, head, path, path_size, file, name, &status) < 0) {
    needs_recheck = true;
  }
}

static int64_t time_of(const struct stat *status) {
  return (uint64_t)status->st_mtim.tv_sec * 1000000000u + status->st_mtim.tv_nsec;
}

uint8_t change_link_flag(const struct stat *status) {
  return !S_ISDIR(status->st_mode) && status->st_nlink > 1 ? OP_LINKED : 0;
}

bool change_describe(node *changed, int file, op_header *head, struct stat *status) {
  if (!queue_is_recording(log_queue)) return false;
  if (fstat(file, status) < 0) {
    needs_recheck = true;
    return false;
  }
  if (!changed->names && changed != nodes_root()) {
    if (!status->st_nlink || S_ISDIR(status->st_mode)) return false;
    if (changed->search == SEARCH_UNTRIED) node_search_name(changed);
    if (changed->search == SEARCH_NONE_FOUND) return false;
  }
  head->time = time_of(status);
  head->flags |= change_link_flag(status);
  return true;
}

int64_t change_folder_time(node *folder) {
  struct stat status;
  int file = node_folder(folder);
  if (file >= 0 && fstat(file, &status) == 0) return time_of(&status);
  needs_recheck = true;
  return 0;
}
