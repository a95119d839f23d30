/* Extended attributes, ACLs among them, in the encoding that op_meta describes. A file is named by a folder
 * and one name in it, or by its own descriptor (O_PATH will do) and "". No symlink is followed. */
#ifndef SM_XATTRS_H
#define SM_XATTRS_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
  const char *name;
  const uint8_t *value;
  size_t value_size;
} xattr;

/* Encodes all of a file's attributes. Returns their size, -ENOBUFS when they do not fit, or -errno. */
long xattrs_read(int folder, const char *name, uint8_t *out, size_t capacity);

/* Decodes the attribute at *offset and moves past it. Returns 1, 0 at the end, or -EBADMSG. */
int xattrs_next(const uint8_t *bytes, size_t size, size_t *offset, xattr *attribute);

/* Whether a file has exactly these attributes, of those that this user may set: 1, 0 or -errno. */
int xattrs_match(int folder, const char *name, const uint8_t *bytes, size_t size);

/* Gives a file exactly these attributes, of those that this user may set. Returns 0 or -errno. */
int xattrs_write(int file, const uint8_t *bytes, size_t size);

#endif
