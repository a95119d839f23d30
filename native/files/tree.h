/* Confined access to users' files. A tree maps the paths in records to folders of this machine. Every path is
 * resolved from a root's descriptor and no symlink is followed on the way. Roots are opened anew for each
 * call and checked against their identity, so nothing holds a mount busy and a swapped disk is noticed. */
#ifndef SM_TREE_H
#define SM_TREE_H

#include <errno.h>
#include <limits.h>

#include "../ops/meta.h"

/* The error for a root that is missing or is not the folder that it was. */
#define EROOT EMEDIUMTYPE

enum root_flag {
  ROOT_DEVICE = 1,    /* the content of a block device, which records describe as a regular file */
  ROOT_FORBIDDEN = 2, /* never listed, read or written */
};

/* Described by a record: the path is the prefix, `a` the identity, and the body the three strings. */
typedef struct {
  const char *prefix;
  size_t prefix_size;
  const char *folder;
  const char *leaf;  /* when not empty, the root is this one name in `folder` */
  const char *alias; /* when not empty, what stands for the prefix in absolute symlinks here */
  uint64_t identity;
  uint8_t flags;
  int fd;
} tree_root;

typedef struct {
  tree_root *roots;
  size_t count;
  bool has_forbidden;
} tree;

/* A name in an open folder. A root folder is "." in itself. Finding a path in the same folder again reuses
 * the descriptor. */
typedef struct {
  const tree_root *root;
  int folder;
  char name[NAME_MAX + 1];
  const char *folder_path; /* what `folder` was opened for; points into a record */
  size_t folder_path_size;
} place;

#define PLACE_EMPTY ((place){.folder = -1})

int tree_open(tree *files, const uint8_t *description, size_t size);
void tree_close(tree *files);

/* The root with the longest prefix of a path, or NULL. */
tree_root *tree_root_of(const tree *files, const char *path, size_t size);

/* Whether tree_find would keep the folder that `at` has open. */
bool place_serves(const tree *files, const place *at, const char *path, size_t size);

/* Opens the folder that holds a path. Returns 0 or -errno. `path` must outlive the place. */
int tree_find(tree *files, const char *path, size_t size, place *at);
void place_close(place *at);

bool place_is_root_folder(const place *at);

/* meta_stat, but a device root appears as a regular file of the device's size. */
int place_stat(const place *at, struct statx *status);

/* Opens a regular file or a device root, and nothing else: -ESTALE for any other type. */
int place_open(const place *at, int flags, struct statx *status);

/* Opens the folder at a place for listing. */
int place_open_folder(const place *at);

/* Rewrites an absolute symlink's text from a prefix to its alias, or back. Returns the new size or -errno. */
long tree_translate_link(const tree *files, bool to_alias, const char *text, size_t size, char out[PATH_MAX]);

/* meta_append with a symlink's text in the source's terms. */
int tree_describe(const tree *files, op_buffer *out, op_header head, const char *path, size_t path_size,
                  int folder, const char *name, const struct statx *status);

/* An identity for a folder that lasts across mounts and reboots. Returns 0 or -errno. */
int folder_identity(int folder, uint64_t *identity);

#endif
