/* What an apply keeps open between the records of one batch. */
#ifndef SM_APPLIER_H
#define SM_APPLIER_H

#include "call.h"

/* A folder whose names are being changed. On leaving, it gets its mtime back, or the one a record gave. */
typedef struct {
  place at;
  bool entered;
  struct statx status;
  struct timespec mtime;
  bool opened_up; /* its mode had to be widened for a user other than root */
} parent;

typedef struct {
  const char *path;
  size_t path_size;
  int fd;
  int64_t time;
} open_file;

enum { OPEN_FILES_MAX = 8 };

typedef struct applier {
  parent here, there;
  open_file files[OPEN_FILES_MAX]; /* least recently used first */
  size_t file_count;
} applier;

/* Finds a path, first leaving the folder in hand if it is another. */
int parent_find(call *self, parent *folder, const char *path, size_t size);

/* Comes before a change to the folder's names. `time` is the mtime to leave it with, or 0 to keep its own. */
int parent_enter(parent *folder, int64_t time);
int parent_leave(parent *folder);

/* The ledger's key for the name in hand. The folder must be entered. */
uint64_t parent_key(const parent *folder);

/* place_open for writing, also of a read-only file that is ours. */
int open_to_write(const place *at, struct statx *status);

/* Removes the name in hand, and below it what the ledger has. A power cut may have cost the ledger its latest
 * names, so where a replay finds a folder in the way, what was born since the checkpoint goes too. Returns
 * -ENOTEMPTY when orphans keep a folder. */
int remove_place(call *self, parent *folder, bool in_the_way);

int apply_create(call *self, const op_record *record);
int apply_link(call *self, const op_record *record);
int apply_rename(call *self, const op_record *record);
int apply_remove(call *self, const op_record *record);

#endif
