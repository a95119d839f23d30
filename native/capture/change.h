/* Making a change and logging it as one step. Between change_begin and change_end no capture process of the
 * queue changes anything, so the log's order is the true one. The records of one change make one entry. */
#ifndef SM_CAPTURE_CHANGE_H
#define SM_CAPTURE_CHANGE_H

#include "../ops/record.h"
#include "../queue/queue.h"
#include "nodes.h"

/* `path` is what is protected. */
void changes_start(queue *q, const char *path);

/* Waits for the change under way, and lets no other begin. */
void changes_stop(void);

void change_begin(void);
void change_end(void);

/* What a record is about: a node, or a name in it. A NULL node is the protected path itself. */
typedef struct {
  node *node;
  const char *name;
} subject;

/* The functions that log are called after the change has been made, with the lock of the nodes. A change that
 * they cannot describe is logged as a recheck of everything. */

/* Logs a record with bytes for a body. */
void change_log(op_header head, subject about, const void *body, size_t size);

/* Logs a link or a rename, whose body is another path. */
void change_log_pair(op_header head, subject about, subject other);

/* Logs a record whose body describes `name` in `file`, or for "" `file` itself. */
void change_log_meta(op_header head, subject about, int file, const char *name);

/* Fills in the time and flags for a record about an open file's content, and gives its status. False when
 * there is nothing to log, as the file has no name left in the folder. */
bool change_describe(node *changed, int file, op_header *head, struct stat *status);

/* The modification time of a folder, for a record. */
int64_t change_folder_time(node *folder);

/* OP_LINKED if a file has several names. */
uint8_t change_link_flag(const struct stat *status);

#endif
