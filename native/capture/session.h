/* The FUSE mount and its connection to the kernel. */
#ifndef SM_CAPTURE_SESSION_H
#define SM_CAPTURE_SESSION_H

#define FUSE_USE_VERSION 312
#include <fuse_lowlevel.h>
#include <stdbool.h>

/* The most that one write request, and so one record, holds. */
enum { WRITE_BYTES_MAX = 256 * 1024 };

/* Every change passes through the mount, so what the kernel has cached stays true. */
#define CACHE_SECONDS 86400.0

/* Mounts a file system on what `place` (a descriptor) stands for. `flags` are those of mount(2). */
int session_mount(const struct fuse_lowlevel_ops *operations, int place, unsigned long flags);

/* Answers requests, on as many threads as it takes, until the file system is unmounted. */
int session_serve(void);

/* The `init` operation. */
void session_negotiate(void *data, struct fuse_conn_info *connection);

/* Whether the request that this thread has in hand must clear the set-user-ID and set-group-ID bits. */
bool session_must_clear_set_id(void);

/* Makes the kernel ask again for a file's attributes. */
void session_forget_attributes(fuse_ino_t id);

#endif
