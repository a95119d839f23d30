#include "cache.h"

#include <dirent.h>
#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* Two releases in use side by side must not keep evicting each other. */
enum { UNUSED_SECONDS_MAX = 3600 };

/* A finished file has this modification time, which any later write changes. */
static const struct timespec SEALED[2] = {{.tv_nsec = UTIME_OMIT}, {.tv_sec = 1000000000}};
static const mode_t FILE_MODE = S_IFREG | 0500;
static const char PARTIAL[] = ".partial";

static int open_folder(int parent, const char *name) {
  return openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

static bool is_whole(int folder, const packed_file *file) {
  struct stat status;
  return fstatat(folder, file->name, &status, AT_SYMLINK_NOFOLLOW) == 0 && status.st_mode == FILE_MODE &&
         status.st_uid == geteuid() && status.st_size == file->end - file->start &&
         status.st_mtime == SEALED[1].tv_sec;
}

static bool unpack_file(int folder, const packed_file *file) {
  unlinkat(folder, PARTIAL, 0);
  int out = openat(folder, PARTIAL, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (out < 0) return false;
  bool written = payload_write(file, out) && fdatasync(out) == 0 && fchmod(out, FILE_MODE & 0777) == 0 &&
                 futimens(out, SEALED) == 0;
  if (close(out) == 0 && written && renameat(folder, PARTIAL, folder, file->name) == 0) return true;
  unlinkat(folder, PARTIAL, 0);
  return false;
}

/* Takes the shared lock and checks each file. With `repair` it unpacks those that are missing or damaged. */
static bool claim(int cache, const package *wanted, bool repair) {
  if (repair) mkdirat(cache, wanted->folder, 0700);
  int folder = payload_hold(open_folder(cache, wanted->folder));
  if (folder < 0) return false;
  struct stat status;
  bool whole = fstat(folder, &status) == 0 && status.st_uid == geteuid() && !(status.st_mode & 0077) &&
               flock(folder, LOCK_SH) == 0;
  for (size_t i = 0; whole && i < wanted->count; i++) {
    const packed_file *file = &wanted->files[i];
    whole = file->use == FILE_FOR_MEMORY || is_whole(folder, file) || (repair && unpack_file(folder, file));
  }
  /* The folder's time says when it was last used. A read-only cache does without. */
  if (whole) futimens(folder, NULL);
  else close(folder);
  return whole;
}

static bool is_same_kind(const char *name, const package *wanted) {
  size_t prefix = strcspn(wanted->folder, "-") + 1;
  return strlen(name) == strlen(wanted->folder) && !strncmp(name, wanted->folder, prefix) &&
         !name[prefix + strspn(name + prefix, "0123456789abcdef")];
}

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *place) {
  (void)status, (void)type, (void)place;
  return remove(path);
}

/* What cannot be removed now is tried again at the next unpacking. */
static void remove_unused(const char *cache, const package *wanted) {
  DIR *listing = opendir(cache);
  if (!listing) return;
  for (struct dirent *entry; (entry = readdir(listing));) {
    if (!is_same_kind(entry->d_name, wanted) || !strcmp(entry->d_name, wanted->folder)) continue;
    int folder = open_folder(dirfd(listing), entry->d_name);
    if (folder < 0) continue;
    struct stat status;
    char path[PATH_MAX];
    if (flock(folder, LOCK_EX | LOCK_NB) == 0 && fstat(folder, &status) == 0 &&
        time(NULL) - status.st_mtime > UNUSED_SECONDS_MAX &&
        snprintf(path, sizeof path, "%s/%s", cache, entry->d_name) < PATH_MAX) {
      nftw(path, remove_one, 8, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
    }
    close(folder);
  }
  closedir(listing);
}

bool cache_provide(const char *cache, const package *wanted) {
  int top = open_folder(AT_FDCWD, cache);
  if (top < 0) return false;
  bool provided = claim(top, wanted, false);
  if (!provided && flock(top, LOCK_EX) == 0) {
    remove_unused(cache, wanted);
    provided = claim(top, wanted, true);
  }
  close(top);
  return provided;
}
