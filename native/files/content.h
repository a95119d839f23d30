/* Reading and writing the bytes of an open file, with its holes. */
#ifndef SM_CONTENT_H
#define SM_CONTENT_H

#include "../ops/meta.h"

/* Whether a file takes less space than its size. Only then is it worth asking for its holes. */
bool content_has_holes(const struct statx *status);

/* Finds the first run of data in [from, to). Without one, *start and *end are both `to`. */
int content_next_data(int fd, const struct statx *status, uint64_t from, uint64_t to, uint64_t *start,
                      uint64_t *end);

/* Reads until the buffer is full or the file ends. Returns the count or -errno. */
long content_read(int fd, uint8_t *bytes, size_t size, uint64_t offset);

int content_write(int fd, const uint8_t *bytes, size_t size, uint64_t offset);

/* After a large write of a copy: starts it on its way to the disk, and drops from the cache what was written some
 * way before it. The disk then works while the link does, and a large file does not push all else out of
 * memory. These are only hints; the sync that follows reports any error. */
void content_write_behind(int fd, uint64_t offset, size_t size);

/* Makes a range read as zeros, as a hole where that is possible. Keeps the size. */
int content_punch(int fd, uint64_t offset, uint64_t length);

/* Whether a record's `a` and `b` are an offset and a length that a file can have. */
bool content_range_valid(const op_record *record);

#endif
