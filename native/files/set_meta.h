/* Setting metadata through descriptors, which may be O_PATH. All return 0 or -errno. */
#ifndef SM_SET_META_H
#define SM_SET_META_H

#include "../ops/meta.h"

int set_mode(int fd, mode_t mode);
int set_mtime(int fd, struct timespec time);

/* Owner (for root alone), xattrs and mode, and the mtime if asked. -ESTALE for a file of another type. */
int set_meta(int fd, const meta_view *meta, bool with_time);

/* A record's time as a timespec. */
struct timespec time_of(int64_t nanoseconds);

#endif
