/* The file is a header and a table of 64-bit keys with linear probing, mapped into memory. */
#include "ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <xxhash.h>

#include "../export.h"

static const char MAGIC[8] = "SMSENT1";
enum { SLOTS_MIN = 1024 };

typedef struct {
  char magic[8];
  uint64_t slots[];
} ledger_file;

struct ledger {
  pthread_mutex_t lock;
  ledger_file *file;
  size_t slot_count, used;
  char path[PATH_MAX];
};

static size_t file_size(size_t slot_count) {
  return sizeof(ledger_file) + slot_count * sizeof(uint64_t);
}

/* The slot that holds a key, or the empty one where it belongs. */
static uint64_t *find(ledger_file *file, size_t slot_count, uint64_t key) {
  size_t at = key & (slot_count - 1);
  while (file->slots[at] && file->slots[at] != key) at = (at + 1) & (slot_count - 1);
  return &file->slots[at];
}

/* Builds a table of a new size beside the old one, then takes its place. */
static int resize(ledger *names, size_t slot_count) {
  char draft[PATH_MAX + 8];
  snprintf(draft, sizeof draft, "%s.new", names->path);
  int fd = open(draft, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  if (fd < 0) return -errno;
  size_t size = file_size(slot_count);
  /* With its blocks allocated, a store into the mapping cannot meet a full disk. */
  int result = -posix_fallocate(fd, 0, size);
  ledger_file *file = result < 0 ? MAP_FAILED : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (result == 0 && file == MAP_FAILED) result = -errno;
  if (result == 0) {
    memcpy(file->magic, MAGIC, sizeof MAGIC);
    for (size_t i = 0; i < names->slot_count; i++) {
      uint64_t key = names->file->slots[i];
      if (key) *find(file, slot_count, key) = key;
    }
    if (fdatasync(fd) < 0 || rename(draft, names->path) < 0) result = -errno;
  }
  close(fd);
  if (result < 0) {
    if (file != MAP_FAILED) munmap(file, size);
    unlink(draft);
    return result;
  }
  if (names->file) munmap(names->file, file_size(names->slot_count));
  names->file = file;
  names->slot_count = slot_count;
  return 0;
}

static int load(ledger *names, int fd) {
  off_t size = lseek(fd, 0, SEEK_END);
  if (size < (off_t)file_size(SLOTS_MIN)) return -EBADMSG;
  size_t count = (size - sizeof(ledger_file)) / sizeof(uint64_t);
  if (count & (count - 1) || file_size(count) != (size_t)size) return -EBADMSG;
  ledger_file *file = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (file == MAP_FAILED) return -errno;
  for (size_t i = 0; i < count; i++) names->used += file->slots[i] != 0;
  if (memcmp(file->magic, MAGIC, sizeof MAGIC) || names->used == count) {
    munmap(file, size);
    return -EBADMSG;
  }
  names->file = file;
  names->slot_count = count;
  return 0;
}

SM_EXPORT int sm_ledger_open(const char *path, ledger **opened) {
  if (strlen(path) >= PATH_MAX) return -ENAMETOOLONG;
  ledger *names = calloc(1, sizeof *names);
  if (!names) return -ENOMEM;
  pthread_mutex_init(&names->lock, NULL);
  strcpy(names->path, path);
  int fd = open(path, O_RDWR | O_CLOEXEC);
  int result = fd >= 0 ? load(names, fd) : errno == ENOENT ? resize(names, SLOTS_MIN) : -errno;
  if (fd >= 0) close(fd);
  if (result < 0) free(names);
  else *opened = names;
  return result;
}

SM_EXPORT int sm_ledger_sync(ledger *names) {
  int fd = open(names->path, O_RDWR | O_CLOEXEC);
  if (fd < 0) return -errno;
  int result = fdatasync(fd) < 0 ? -errno : 0;
  close(fd);
  return result;
}

SM_EXPORT void sm_ledger_close(ledger *names) {
  munmap(names->file, file_size(names->slot_count));
  free(names);
}

uint64_t ledger_key(const struct statx *folder, const char *name) {
  struct statx lasting = *folder;
  lasting.stx_dev_major = lasting.stx_dev_minor = 0;
  uint64_t key = XXH3_64bits_withSeed(name, strlen(name), meta_identity(&lasting));
  return key ? key : 1;
}

bool ledger_has(ledger *names, uint64_t key) {
  if (!names) return false;
  pthread_mutex_lock(&names->lock);
  bool found = *find(names->file, names->slot_count, key);
  pthread_mutex_unlock(&names->lock);
  return found;
}

int ledger_add(ledger *names, uint64_t key) {
  if (!names) return 0;
  pthread_mutex_lock(&names->lock);
  int result = 0;
  if (!*find(names->file, names->slot_count, key)) {
    if (names->used >= names->slot_count / 4 * 3) result = resize(names, names->slot_count * 4);
    if (result == 0) {
      *find(names->file, names->slot_count, key) = key;
      names->used++;
    }
  }
  pthread_mutex_unlock(&names->lock);
  return result;
}

void ledger_remove(ledger *names, uint64_t key) {
  if (!names) return;
  pthread_mutex_lock(&names->lock);
  uint64_t *slots = names->file->slots;
  size_t mask = names->slot_count - 1, hole = find(names->file, names->slot_count, key) - slots;
  if (slots[hole]) {
    /* Pull back each later key of the run whose probe would stop at the hole. */
    for (size_t at = (hole + 1) & mask; slots[at]; at = (at + 1) & mask) {
      if (((at - slots[at]) & mask) < ((at - hole) & mask)) continue;
      slots[hole] = slots[at];
      hole = at;
    }
    slots[hole] = 0;
    names->used--;
  }
  pthread_mutex_unlock(&names->lock);
}
