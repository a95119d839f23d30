/* Segment files. Each is named by its queue's token and the offset of its first entry. */
#ifndef SM_QUEUE_SEGMENTS_H
#define SM_QUEUE_SEGMENTS_H

#include "queue.h"

/* The folder of a place; empty when there is none. */
const char *segments_folder(const queue *q, queue_place place);

/* Returns a descriptor or -errno. */
int segment_open(const queue *q, queue_segment segment, int flags);

/* Deletes a segment, if it is there, and takes it out of the count of bytes. */
int segment_delete(queue *q, queue_segment segment);

/* Calls `visit` for each segment, in no order, until one call fails. */
int segments_each(queue *q, int (*visit)(queue *, queue_segment, void *), void *context);

/* Deletes them all. */
int segments_delete(queue *q);

#endif
