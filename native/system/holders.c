/* Finds, through /proc, the processes that use files under a path. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "../export.h"
#include "../ops/record.h"

/* src/native/holders.ts has the same numbers. */
enum use { USE_READ, USE_WRITE, USE_MAPPED, USE_WORKING_FOLDER };

typedef struct {
  const char *path, *content; /* what is asked about, and where its files can be reached */
  size_t path_size;
  dev_t device; /* not 0: every file of this file system counts, under any name */
  bool writers_only, overflowed;
  op_buffer out;
  int process, pid;
} search;

static bool is_within(const search *s, const char *path) {
  return !strncmp(path, s->path, s->path_size) && (path[s->path_size] == '/' || !path[s->path_size]);
}

/* Never asks a remote or dead file system. */
static bool look(int folder, const char *name, struct statx *status) {
  return statx(folder, name, AT_STATX_DONT_SYNC, STATX_TYPE | STATX_INO, status) == 0;
}

static dev_t device_of(const struct statx *status) {
  return makedev(status->stx_dev_major, status->stx_dev_minor);
}

/* The name alone may be that of a deleted file, or mean another file in the process's mount namespace. */
static bool look_here(const search *s, const char *path, struct statx *status) {
  char here[2 * PATH_MAX];
  snprintf(here, sizeof here, "%s%s", s->content, path + s->path_size);
  return look(AT_FDCWD, here, status);
}

static void report(search *s, const char *path, enum use use) {
  char command[32];
  int file = openat(s->process, "comm", O_RDONLY | O_CLOEXEC);
  ssize_t size = file < 0 ? 0 : read(file, command, sizeof command);
  if (file >= 0) close(file);
  op_header head = {.type = OP_NAME, .a = s->pid, .b = use};
  if (!op_append(&s->out, head, path, strlen(path), command, size > 0 ? size - 1 : 0)) s->overflowed = true;
}

static void check_link(search *s, int folder, const char *name, enum use use) {
  char path[PATH_MAX];
  struct statx held, here;
  struct stat link;
  ssize_t size = readlinkat(folder, name, path, sizeof path - 1);
  if (size <= 0 || *path != '/') return;
  path[size] = 0;
  if ((!s->device && !is_within(s, path)) || !look(folder, name, &held)) return;
  if (s->device ? device_of(&held) != s->device
                : !look_here(s, path, &here) || here.stx_ino != held.stx_ino ||
                      device_of(&here) != device_of(&held)) {
    return;
  }
  /* The mode of a descriptor's link tells how it was opened. */
  if (use == USE_READ && fstatat(folder, name, &link, AT_SYMLINK_NOFOLLOW) == 0 && link.st_mode & S_IWUSR)
    use = USE_WRITE;
  if (!s->writers_only || (use == USE_WRITE && (S_ISREG(held.stx_mode) || S_ISBLK(held.stx_mode))))
    report(s, path, use);
}

static void check_descriptors(search *s) {
  int file = openat(s->process, "fd", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  DIR *folder = file < 0 ? NULL : fdopendir(file);
  if (!folder) {
    if (file >= 0) close(file);
    return;
  }
  for (struct dirent *entry; (entry = readdir(folder));) {
    if (*entry->d_name != '.') check_link(s, file, entry->d_name, USE_READ);
  }
  closedir(folder);
}

/* The kernel writes a line feed in a mapped file's name as \012, and ends the line with a real one. */
static void unescape(char *path) {
  path[strcspn(path, "\n")] = 0;
  for (char *at = path; (at = strstr(at, "\\012"));) {
    *at++ = '\n';
    memmove(at, at + 3, strlen(at + 3) + 1);
  }
}

static void check_mapping(search *s, char *line) {
  const char *access = strchr(line, ' ');
  char *path = strchr(line, '/');
  unsigned long long inode;
  unsigned major, minor;
  struct statx here;
  if (!access || !path) return;
  bool is_writable = access[2] == 'w' && access[4] == 's';
  if (s->writers_only && !is_writable) return;
  unescape(path);
  if ((!s->device && !is_within(s, path)) ||
      sscanf(access, "%*s %*s %x:%x %llu", &major, &minor, &inode) != 3)
    return;
  /* On btrfs and overlayfs the device shown here is not the one that stat gives. */
  if (s->device ? makedev(major, minor) == s->device : look_here(s, path, &here) && here.stx_ino == inode) {
    report(s, path, is_writable ? USE_MAPPED : USE_READ);
  }
}

static void check_mappings(search *s) {
  int file = openat(s->process, "maps", O_RDONLY | O_CLOEXEC);
  FILE *maps = file < 0 ? NULL : fdopen(file, "r");
  if (!maps) {
    if (file >= 0) close(file);
    return;
  }
  char *line = NULL;
  for (size_t capacity = 0; getline(&line, &capacity, maps) > 0;) check_mapping(s, line);
  free(line);
  fclose(maps);
}

/* Fills `out` with an OP_NAME record for each use: a is the process, b the use, and the body its command.
 * Processes that this user may not inspect are passed over. Returns the size, or -ENOBUFS. */
SM_EXPORT int sm_holders(const char *path, const char *content, uint64_t device, bool writers_only,
                         uint8_t *out, size_t capacity) {
  bool is_root = !strcmp(path, "/");
  search s = {.path = path,
              .content = content,
              .path_size = is_root ? 0 : strlen(path),
              .device = device,
              .writers_only = writers_only,
              .out = {out, 0, capacity}};
  DIR *all = opendir("/proc");
  if (!all) return -errno;
  for (struct dirent *entry; !s.overflowed && (entry = readdir(all));) {
    s.pid = atoi(entry->d_name);
    if (!s.pid || (s.process = openat(dirfd(all), entry->d_name, O_PATH | O_CLOEXEC)) < 0) continue;
    check_descriptors(&s);
    check_mappings(&s);
    if (!writers_only) check_link(&s, s.process, "cwd", USE_WORKING_FOLDER);
    close(s.process);
  }
  closedir(all);
  return s.overflowed ? -ENOBUFS : (int)s.out.size;
}
