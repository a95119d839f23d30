#include "nodes.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "proc_path.h"

enum { ROOT_ID = 1, BUCKETS_AT_FIRST = 1024, CACHED_FOLDERS_MAX = 256 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static node root;
static node **buckets;
static size_t bucket_count, node_count;
static node *cache[CACHED_FOLDERS_MAX];
static int next_slot;

void nodes_lock(void) {
  pthread_mutex_lock(&lock);
}

void nodes_unlock(void) {
  pthread_mutex_unlock(&lock);
}

int nodes_start(int folder) {
  struct stat status;
  if (fstat(folder, &status) < 0) return -errno;
  root = (node){.device = status.st_dev, .inode = status.st_ino, .file = folder, .cache_slot = -1};
  buckets = calloc(bucket_count = BUCKETS_AT_FIRST, sizeof *buckets);
  return buckets ? 0 : -ENOMEM;
}

node *node_of(uint64_t id) {
  return id == ROOT_ID ? &root : (node *)id;
}

node *nodes_root(void) {
  return &root;
}

ino_t nodes_public_inode(dev_t device, ino_t inode) {
  return device == root.device ? inode : inode ^ (device * 0x9e3779b97f4a7c15u) >> 41 << 40;
}

static node **bucket_of(dev_t device, ino_t inode) {
  return &buckets[((inode + (device << 32)) * 0x9e3779b97f4a7c15u >> 32) & (bucket_count - 1)];
}

static void insert(node *inserted) {
  node **bucket = bucket_of(inserted->device, inserted->inode);
  inserted->next_in_bucket = *bucket;
  *bucket = inserted;
}

/* Without the memory, the chains only get longer. */
static void grow(void) {
  node **old = buckets, **grown = calloc(bucket_count * 2, sizeof *grown);
  if (!grown) return;
  buckets = grown;
  bucket_count *= 2;
  for (size_t i = 0; i < bucket_count / 2; i++) {
    for (node *at = old[i], *next; at; at = next) {
      next = at->next_in_bucket;
      insert(at);
    }
  }
  free(old);
}

node *node_known(const struct stat *status) {
  node *at = *bucket_of(status->st_dev, status->st_ino);
  while (at && (at->inode != status->st_ino || at->device != status->st_dev)) at = at->next_in_bucket;
  return at;
}

static void leave_cache(node *cached) {
  if (cached->cache_slot >= 0) cache[cached->cache_slot] = NULL;
  cached->cache_slot = -1;
}

static void close_file(node *closed) {
  leave_cache(closed);
  if (closed->file >= 0) close(closed->file);
  closed->file = -1;
}

void node_release(node *released, uint64_t references) {
  /* A loop up the last name's parents, so that a deep tree needs no deep stack. */
  while (released && released != &root && !(released->references -= references)) {
    node **at = bucket_of(released->device, released->inode), *parent = NULL;
    while (*at != released) at = &(*at)->next_in_bucket;
    *at = released->next_in_bucket;
    node_count--;
    close_file(released);
    for (node_name *name = released->names, *next; name; name = next) {
      node_release(parent, 1);
      parent = name->parent;
      next = name->next;
      free(name);
    }
    free(released);
    released = parent;
    references = 1;
  }
}

static node_name **find_name(node *named, const node *parent, const char *text) {
  node_name **at = &named->names;
  while (*at && ((*at)->parent != parent || strcmp((*at)->text, text))) at = &(*at)->next;
  return at;
}

void node_rely_on_name(node *named) {
  if (named->names && named->cache_slot < 0) close_file(named);
}

int node_add_name(node *named, node *parent, const char *text) {
  node_name **end = find_name(named, parent, text);
  if (*end) return 0;
  node_name *name = malloc(sizeof *name + strlen(text) + 1);
  if (!name) return -ENOMEM;
  *name = (node_name){.parent = parent};
  strcpy(name->text, text);
  *end = name;
  parent->references++;
  named->search = SEARCH_UNTRIED;
  node_rely_on_name(named);
  return 0;
}

void node_remove_name(node *named, node *parent, const char *text) {
  node_name **at = find_name(named, parent, text), *name = *at;
  if (!name) return;
  *at = name->next;
  free(name);
  node_release(parent, 1);
}

int node_look_up(node *parent, const char *name, struct stat *status, node **found) {
  int folder = node_folder(parent);
  if (folder < 0) return folder;
  if (fstatat(folder, name, status, AT_SYMLINK_NOFOLLOW) < 0) return -errno;
  node *known = node_known(status);
  if (!known) {
    if (!(known = malloc(sizeof *known))) return -ENOMEM;
    *known = (node){.device = status->st_dev, .inode = status->st_ino, .file = -1, .cache_slot = -1};
    if (++node_count > bucket_count) grow();
    insert(known);
  }
  known->references++;
  if (status->st_nlink > 1) known->was_linked = true;
  int result = node_add_name(known, parent, name);
  if (result < 0) node_release(known, 1);
  else *found = known;
  return result;
}

static int open_by_name(const node *opened, int flags) {
  int folder = opened->names ? node_folder(opened->names->parent) : -ESTALE;
  if (folder < 0) return folder;
  int file = openat(folder, opened->names->text, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (file < 0) return errno == ENOENT || errno == ELOOP ? -ESTALE : -errno;
  struct stat status;
  if (fstat(file, &status) == 0 && status.st_ino == opened->inode && status.st_dev == opened->device)
    return file;
  /* Something went round the mount. ESTALE makes the kernel look the name up again. */
  close(file);
  return -ESTALE;
}

static int open_into_cache(node *folder) {
  int file = open_by_name(folder, O_PATH);
  if (file < 0) return file;
  if (cache[next_slot]) close_file(cache[next_slot]);
  cache[folder->cache_slot = next_slot] = folder;
  next_slot = (next_slot + 1) % CACHED_FOLDERS_MAX;
  return folder->file = file;
}

/* Goes down from the nearest open folder in a loop, so that a deep tree needs no deep stack. */
int node_folder(node *folder) {
  size_t depth = 0;
  for (const node *at = folder; at->file < 0; at = at->names->parent) {
    if (!at->names || ++depth > node_count) return -ESTALE;
  }
  if (!depth) return folder->file;
  node **closed = malloc(depth * sizeof *closed);
  if (!closed) return -ENOMEM;
  for (size_t i = 0; i < depth; i++) closed[i] = i ? closed[i - 1]->names->parent : folder;
  int file = 0;
  while (depth && file >= 0) file = open_into_cache(closed[--depth]);
  free(closed);
  return file;
}

int node_open(node *opened, int flags) {
  if (opened->file < 0) return open_by_name(opened, flags);
  int file = flags == O_PATH ? fcntl(opened->file, F_DUPFD_CLOEXEC, 0)
                             : open(PROC_PATH(opened->file), flags | O_CLOEXEC);
  return file < 0 ? -errno : file;
}

int node_keep_reachable(node *kept) {
  if (kept->names && kept->names->next) return 0;
  int file = kept->file >= 0 ? kept->file : open_by_name(kept, O_PATH);
  if (file < 0) return file;
  leave_cache(kept);
  kept->file = file;
  return 0;
}

long node_path(const node *named, char *out, size_t capacity) {
  size_t size = 0;
  for (const node *at = named; at != &root; at = at->names->parent) {
    if (!at->names) return -ENOENT;
    if ((size += 1 + strlen(at->names->text)) > capacity) return -ENAMETOOLONG;
  }
  char *end = out + size;
  for (const node *at = named; at != &root; at = at->names->parent) {
    size_t name_size = strlen(at->names->text);
    memcpy(end -= name_size, at->names->text, name_size);
    *--end = '/';
  }
  return size;
}
