/* Listing folders and describing files. */
#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <unistd.h>
#include <xxhash.h>

#include "../watch/watch.h"
#include "call.h"

enum { ENTRIES_MAX = 1024, VISITS_PER_ENTRY = 8, CONFIGFS_MAGIC = 0x62656570, MQUEUE_MAGIC = 0x19800202 };

typedef struct {
  int fd;
  _Alignas(8) char buffer[32768];
  ssize_t size, at;
} listing;

/* Returns 1 with the next entry, 0 at the end, or -errno. */
static int next_name(listing *list, struct dirent64 **entry) {
  do {
    if (list->at >= list->size) {
      list->at = 0;
      list->size = getdents64(list->fd, list->buffer, sizeof list->buffer);
      if (list->size <= 0) return list->size < 0 ? -errno : 0;
    }
    *entry = (struct dirent64 *)(list->buffer + list->at);
    list->at += (*entry)->d_reclen;
  } while (!strcmp((*entry)->d_name, ".") || !strcmp((*entry)->d_name, ".."));
  return 1;
}

static uint64_t name_hash(const char *name) {
  return XXH3_64bits(name, strlen(name));
}

static bool is_pseudo(int folder) {
  static const unsigned long TYPES[] = {
      PROC_SUPER_MAGIC, SYSFS_MAGIC,      DEVPTS_SUPER_MAGIC, CGROUP_SUPER_MAGIC, CGROUP2_SUPER_MAGIC,
      DEBUGFS_MAGIC,    TRACEFS_MAGIC,    SECURITYFS_MAGIC,   SELINUX_MAGIC,      BPF_FS_MAGIC,
      PSTOREFS_MAGIC,   EFIVARFS_MAGIC,   BINFMTFS_MAGIC,     HUGETLBFS_MAGIC,    AUTOFS_SUPER_MAGIC,
      CONFIGFS_MAGIC,   MQUEUE_MAGIC,     NSFS_MAGIC,
  };
  struct statfs system;
  if (fstatfs(folder, &system) < 0) return false;
  for (size_t i = 0; i < sizeof TYPES / sizeof *TYPES; i++) {
    if ((unsigned long)system.f_type == TYPES[i]) return true;
  }
  return false;
}

static bool is_wanted(const call_args *args, const struct statx *status) {
  if (S_ISDIR(status->stx_mode) || (args->options & CALL_LINKS && status->stx_nlink > 1)) return true;
  /* A file system that keeps whole seconds, or even ones, rounds down. */
  int64_t slack = status->stx_ctime.tv_nsec ? status->stx_ctime.tv_nsec : 2000000000;
  return !args->value || status->stx_ctime.tv_sec * 1000000000 + slack >= (int64_t)args->value;
}

/* `path` holds the folder's path and a slash, `base` bytes in all, and has room for a name. */
static int report_name(call *self, int folder, const struct statx *folder_status, const char *name, char *path,
                       size_t base) {
  size_t size = stpcpy(path + base, name) - path;
  if (size > UINT16_MAX) return -ENAMETOOLONG;
  if (self->files.has_forbidden && tree_root_of(&self->files, path, size)->flags & ROOT_FORBIDDEN) return 0;
  struct statx status;
  int result = meta_stat(folder, name, &status);
  self->entries++;
  if (result == 0 && is_wanted(self->args, &status)) {
    self->entries += VISITS_PER_ENTRY - 1;
    bool sent = self->args->names && ledger_has(self->args->names, ledger_key(folder_status, name));
    op_header head = {.type = OP_ENTRY, .flags = sent ? ENTRY_SENT : 0};
    result = tree_describe(&self->files, &self->out, head, path, size, folder, name, &status);
  }
  if (result == 0 || result == -ENOENT) return 0;
  if (result == -ENOBUFS && self->entries > VISITS_PER_ENTRY) return result;
  op_header failure = {.type = OP_FAILURE, .flags = OP_ENTRY, .a = -result};
  return op_append(&self->out, failure, path, size, NULL, 0) ? 0 : -ENOBUFS;
}

static int report_names(call *self, const op_record *record, int folder, op_header *end) {
  struct statx status;
  int result = meta_stat(folder, "", &status);
  if (result < 0) return result;
  size_t base = record->head.path_size == 1 ? 0 : record->head.path_size;
  char path[UINT16_MAX + NAME_MAX + 2];
  memcpy(path, record->path, base);
  path[base++] = '/';
  listing list;
  list.fd = folder;
  list.size = list.at = 0;
  off_t position = lseek(folder, 0, SEEK_CUR);
  struct dirent64 *entry;
  while ((result = next_name(&list, &entry)) > 0) {
    bool full = self->entries >= ENTRIES_MAX * VISITS_PER_ENTRY;
    result = full ? -ENOBUFS : report_name(self, folder, &status, entry->d_name, path, base);
    if (result == -ENOBUFS) return lseek(folder, position, SEEK_SET) < 0 ? -errno : CALL_PAUSED;
    if (result < 0) break;
    end->a += name_hash(entry->d_name);
    position = entry->d_off;
  }
  return result;
}

static int open_listed(call *self, const op_record *record) {
  int result = call_find(self, record);
  return result < 0 ? result : place_open_folder(&self->at);
}

/* Answers a folder record with a folder record (when watching), its entries and a listed record. */
int scan_folder(call *self, const op_record *record) {
  size_t end_size = sizeof(op_header) + record->head.path_size;
  if (self->entries >= ENTRIES_MAX * VISITS_PER_ENTRY) return -ENOBUFS;
  if (self->out.capacity - self->out.size < 2 * end_size) return -ENOBUFS;
  bool resuming = self->args->resume >= 0;
  int folder = resuming ? self->args->resume : open_listed(self, record);
  self->args->resume = -1;
  if (folder < 0) return folder;
  op_header end = {.type = OP_LISTED, .a = resuming ? record->head.a : 0};
  int result = 0;
  if (is_pseudo(folder)) {
    end.flags = LISTED_OPAQUE;
  } else {
    if (!resuming && self->args->watch >= 0) {
      /* The watch comes before the listing, so that no change falls between them. */
      op_header start = {.type = OP_FOLDER, .a = (int64_t)watch_descriptor(self->args->watch, folder)};
      op_append(&self->out, start, record->path, record->head.path_size, NULL, 0);
    }
    self->out.capacity -= end_size;
    result = report_names(self, record, folder, &end);
    self->out.capacity += end_size;
  }
  if (result == CALL_PAUSED) {
    end.flags = LISTED_PARTLY;
    self->args->resume = folder;
  } else {
    close(folder);
  }
  if (result >= 0) op_append(&self->out, end, record->path, record->head.path_size, NULL, 0);
  return result;
}

/* Answers a listed record with a folder record when the names here have another digest. */
int check_digest(call *self, const op_record *record) {
  listing list;
  list.size = list.at = 0;
  if ((list.fd = open_listed(self, record)) < 0) return list.fd;
  uint64_t digest = 0;
  struct dirent64 *entry;
  int result;
  while ((result = next_name(&list, &entry)) > 0) digest += name_hash(entry->d_name);
  close(list.fd);
  if (result < 0 || digest == record->head.a) return result;
  op_header head = {.type = OP_FOLDER};
  return op_append(&self->out, head, record->path, record->head.path_size, NULL, 0) ? 0 : -ENOBUFS;
}

/* Answers a name with an entry. */
int stat_name(call *self, const op_record *record) {
  struct statx status;
  int result = call_find(self, record);
  if (result < 0 || (result = place_stat(&self->at, &status)) < 0) return result;
  op_header head = {.type = OP_ENTRY};
  if (self->args->names) {
    struct statx folder;
    if ((result = meta_stat(self->at.folder, "", &folder)) < 0) return result;
    if (ledger_has(self->args->names, ledger_key(&folder, self->at.name))) head.flags = ENTRY_SENT;
  }
  return tree_describe(&self->files, &self->out, head, record->path, record->head.path_size, self->at.folder,
                       self->at.name, &status);
}

/* Answers a name with a verdict whose `b` is a number for its inode that lasts across mounts and reboots. */
int find_handle(call *self, const op_record *record) {
  struct statx status;
  int result = call_find(self, record);
  if (result < 0 || (result = meta_stat(self->at.folder, self->at.name, &status)) < 0) return result;
  uint64_t identity = ledger_key(&status, "");
  /* The handle holds the generation, which differs even if the inode number is reused within one tick. */
  _Alignas(struct file_handle) uint8_t space[sizeof(struct file_handle) + MAX_HANDLE_SZ];
  struct file_handle *handle = (struct file_handle *)space;
  handle->handle_bytes = MAX_HANDLE_SZ;
  int mount;
  if (status.stx_dev_major && !name_to_handle_at(self->at.folder, self->at.name, handle, &mount, 0)) {
    identity = XXH3_64bits_withSeed(handle->f_handle, handle->handle_bytes, identity);
  }
  op_header head = {.type = OP_VERDICT, .a = self->index, .b = identity};
  return op_append(&self->out, head, NULL, 0, NULL, 0) ? 0 : -ENOBUFS;
}
