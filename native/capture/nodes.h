/* The files of a protected folder that the kernel knows, and their names. A node is one inode, so hard links
 * share it. Files are opened by name when needed; only a few folders and the files with no name keep a
 * descriptor. Every function here needs the lock. */
#ifndef SM_CAPTURE_NODES_H
#define SM_CAPTURE_NODES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>

typedef struct node node;

typedef struct node_name {
  struct node_name *next;
  node *parent;
  char text[];
} node_name;

/* What came of looking for another name, after the known ones were removed. */
typedef enum { SEARCH_UNTRIED, SEARCH_NONE_FOUND, SEARCH_FAILED } node_search;

struct node {
  node *next_in_bucket;
  dev_t device;
  ino_t inode;
  uint64_t references; /* the kernel's lookups, the names of children, and open writers */
  node_name *names;
  int file;       /* O_PATH, or -1 */
  int cache_slot; /* -1 unless `file` may be closed to make room */
  node_search search;
  bool was_append_only, was_linked;
  uint32_t write_handles;
  uint32_t writers; /* those of them that can read too, and so can be mapped */
  uint64_t writer_serial;
  node *next_written, *previous_written;
};

void nodes_lock(void);
void nodes_unlock(void);

/* Begins with the protected folder, which needs no lock yet. */
int nodes_start(int root);

node *node_of(uint64_t id);
node *nodes_root(void);

/* The node of a file, if it has one. */
node *node_known(const struct stat *status);

/* Finds a name on the disk, notes it, and takes a reference to its node. Returns 0 or -errno. */
int node_look_up(node *parent, const char *name, struct stat *status, node **found);

void node_release(node *released, uint64_t references);

/* A folder's descriptor, good until the next call here. Returns -errno on failure. */
int node_folder(node *folder);

/* Opens a node anew. Returns a descriptor for the caller to close, or -errno. */
int node_open(node *opened, int flags);

/* Call before a name is removed from the disk: afterwards, only a descriptor can reach a file with no other.
 */
int node_keep_reachable(node *kept);

/* Undoes that if the node still has a name, as after a removal that failed. */
void node_rely_on_name(node *named);

/* Note what has happened on the disk. To move a name, add before removing. */
int node_add_name(node *named, node *parent, const char *name);
void node_remove_name(node *named, node *parent, const char *name);

/* Writes a node's path within the folder ("" for the root, else "/a/b") and returns its size, -ENOENT if it
 * has no known name, or -ENAMETOOLONG. */
long node_path(const node *named, char *out, size_t capacity);

/* Looks through the folder for a name of a node that has lost its known ones, and sets its `search`. */
void node_search_name(node *sought);

/* The inode number that applications see, which must differ across the file systems beneath the folder. */
ino_t nodes_public_inode(dev_t device, ino_t inode);

#endif
