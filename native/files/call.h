/* One batch of records from TypeScript, and the functions that answer or apply each record. A function
 * returns 0 or -errno; call.c turns the latter into a failure record. */
#ifndef SM_CALL_H
#define SM_CALL_H

#include "ledger.h"
#include "tree.h"

enum call_option {
  CALL_ADOPT = 1,  /* compare: enter the names that both sides have in the ledger */
  CALL_LINKS = 2,  /* scan: report files with several names, changed or not */
  CALL_STRICT = 4, /* apply: stop at the first failure */
  CALL_REPLAY = 8, /* apply: what stands in an operation's way was made by the records being replayed */
};

/* src/native/local_files.ts fills this in. */
typedef struct {
  uint64_t options;
  uint64_t value; /* hash: the seed. scan: report only files with a ctime from here on. replay: the checkpoint's time */
  int64_t watch;  /* scan: an inotify descriptor that each folder is added to, or -1 */
  int64_t resume; /* scan, in and out: the descriptor of a folder that is half listed, or -1 */
  ledger *names;
  uint64_t consumed; /* out: the bytes of input that were dealt with */
  int64_t stopped;   /* out: the errno that stopped an apply at `consumed`, or 0 */
} call_args;

typedef struct {
  tree files;
  call_args *args;
  op_buffer out;
  uint64_t index; /* of the record in hand */
  place at;
  struct statx folder_status; /* of `at.folder`, when `folder_status_of` is `at.folder_path` */
  const char *folder_status_of;
  size_t entries;
  int lost; /* an error that cost records which were counted as applied, and so fails the whole call */
  uint8_t *scratch;
  struct applier *applier;
} call;

/* Returned by scan_folder when the batch is full and the listing goes on in the next call. */
enum { CALL_PAUSED = 1 };

/* Flags of the records that ask and answer. */
enum {
  ENTRY_SENT = 1,     /* entry: the ledger has this name */
  LISTED_OPAQUE = 1,  /* listed: a pseudo file system, whose content is not replicated */
  LISTED_PARTLY = 2,  /* listed: more follows; ask again with this digest in `a` */
  NAME_META_ONLY = 64 /* read: answer with a meta record */
};

int scan_folder(call *self, const op_record *record);
int check_digest(call *self, const op_record *record);
int stat_name(call *self, const op_record *record);
int find_handle(call *self, const op_record *record);
int compare_entry(call *self, const op_record *record);
int read_operations(call *self, const op_record *record);
int find_extents(call *self, const op_record *record);
int hash_range(call *self, const op_record *record);
int sync_file_system(call *self, const op_record *record);
int apply_operation(call *self, const op_record *record);

/* Sets the times that an apply has put off and closes its files. Returns 0 or -errno. */
int apply_end(call *self);

/* tree_find of a record's path into `self->at`. */
int call_find(call *self, const op_record *record);

/* Opens the file of a name or range record for reading. -ESTALE when it is not the expected inode. */
int call_open(call *self, const op_record *record, struct statx *status);

#endif
