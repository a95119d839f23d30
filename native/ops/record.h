/* The one vocabulary of operations. Capture, queue, link, journal and apply all carry these records,
 * back to back, unaligned and little-endian. src/ops/record.ts is the TypeScript twin. */
#ifndef SM_RECORD_H
#define SM_RECORD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* `path` is always the absolute path on the source. A time is nanoseconds since 1970; 0 means "leave the
 * modification time as it is". */
enum op_type {
  OP_WRITE = 1,    /* a: offset; time: the file's mtime afterwards; body: the bytes */
  OP_TRUNCATE = 2, /* a: size; time: the file's mtime afterwards */
  OP_PUNCH = 3,    /* a: offset; b: length; zeroes the range and keeps the size; time as for a write */
  OP_CREATE = 4,   /* any file type; time: the parent's mtime afterwards; body: meta, then a symlink's
                      text or a file's first bytes */
  OP_LINK = 5,     /* path: the new name; time: its parent's mtime afterwards; body: the existing name */
  OP_RENAME = 6,   /* path: the old name; body: the new name; time, a: mtimes of the old and new parent */
  OP_REMOVE = 7,   /* any file type; time: the parent's mtime afterwards */
  OP_META = 8,     /* owner, mode, xattrs and mtime, all of them; body: meta */
  OP_TASK = 9,     /* no path; body: JSON */
  OP_RECHECK = 10, /* the path changed in a way that no other record describes: read it again */

  /* Questions and answers, which change nothing. */
  OP_ENTRY = 32,   /* a file as it stands; body: meta, then a symlink's text */
  OP_FAILURE = 33, /* a: errno; b: the index of the record that failed */
  OP_FOLDER = 34,  /* a folder to list, or the start of its listing; a: watch number or negated errno */
  OP_LISTED = 35,  /* the end of a folder's listing; a: a digest of its names */
  OP_NAME = 36,    /* a path, to look up or as found */
  OP_RANGE = 37,   /* a: offset; b: length; time: block size when hashing; body: u64 expected identity */
  OP_VERDICT = 38, /* how a replica's file differs from an entry */
};

enum op_flag {
  OP_IS_FOLDER = 1, /* rename, remove: the object is a folder. With OP_EXCHANGE: either is */
  OP_EXCHANGE = 2,  /* rename: the two names swap */
  OP_LINKED = 4,    /* a file that this writes, changes, removes or replaces has more than one name */
  OP_KEEP = 8,      /* create: update a file of the same type in place */
  OP_PARTIAL = 16,  /* create: the content follows in other records, so the mtime is not set yet */
  OP_IS_DEVICE = 32, /* the path is a block device whose content is replicated */
  OP_DONE = 128,   /* rename, link, remove: only the parents' times are left to set */
};

typedef struct __attribute__((packed)) {
  uint32_t size; /* of the whole record: header, path and body */
  uint8_t type;
  uint8_t flags;
  uint16_t path_size;
  uint64_t a;
  uint64_t b;
  int64_t time;
} op_header;

/* Followed by xattr_size bytes: for each attribute, in strcmp order, a u16 name size (with its NUL), a u32
 * value size, the name and the value. */
typedef struct __attribute__((packed)) {
  uint32_t mode, uid, gid, nlink;
  uint64_t size;
  int64_t mtime_sec;
  uint32_t mtime_nsec;
  uint32_t xattr_size;
  uint64_t rdev;
  uint64_t identity; /* tells this inode from others on the machine that described it */
  int64_t ctime;
} op_meta;

/* A decoded record. It points into the buffer that it came from. */
typedef struct {
  op_header head;
  const char *path; /* not terminated */
  const uint8_t *body;
  size_t body_size;
} op_record;

/* Space that records are appended to. */
typedef struct {
  uint8_t *bytes;
  size_t size, capacity;
} op_buffer;

/* Decodes the record at *offset and moves past it. Returns 1, 0 at the end, or -EBADMSG. */
int op_next(const uint8_t *bytes, size_t size, size_t *offset, op_record *record);

/* Appends a record, filling in head.size and head.path_size. `body` may be NULL to reserve the space.
 * Returns where the body is, or NULL when the record does not fit. */
uint8_t *op_append(op_buffer *out, op_header head, const char *path, size_t path_size, const void *body,
                   size_t body_size);

/* Appends bytes to the body of the last record, which starts at `start`. `bytes` may be NULL when they are
 * in place already. Returns false when they do not fit. */
bool op_extend(op_buffer *out, size_t start, const void *bytes, size_t size);

#endif
