#include "cache_folder.h"

#include <limits.h>
#include <pwd.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

static const char *absolute_variable(const char *name) {
  const char *value = getenv(name);
  return value && value[0] == '/' ? value : NULL;
}

static bool join(char path[PATH_MAX], const char *folder, const char *rest) {
  return snprintf(path, PATH_MAX, "%s%s", folder, rest) < PATH_MAX;
}

static bool choose(char path[PATH_MAX]) {
  const char *given = getenv("SM_CACHE_DIR");
  if (given && *given) return join(path, given, "");
  /* Under sudo, HOME may still be the caller's. */
  if (geteuid() == 0) return join(path, "/var/cache/sm", "");
  if ((given = absolute_variable("XDG_CACHE_HOME"))) return join(path, given, "/sm");
  if ((given = absolute_variable("HOME"))) return join(path, given, "/.cache/sm");
  const struct passwd *user = getpwuid(geteuid());
  return user && join(path, user->pw_dir, "/.cache/sm");
}

/* Makes the folder and at most its parent: a missing home is not ours to make. realpath sees any failure. */
static void make(char *path) {
  if (access(path, F_OK) == 0) return;
  char *slash = strrchr(path, '/');
  if (slash) {
    *slash = '\0';
    mkdir(path, 0700);
    *slash = '/';
  }
  mkdir(path, 0700);
}

static bool others_may_write(const struct stat *status) {
  return status->st_mode & (S_IWGRP | S_IWOTH);
}

static bool is_trusted(const char *folder) {
  struct stat status;
  if (lstat(folder, &status) < 0 || status.st_uid != geteuid() || others_may_write(&status)) return false;
  char above[PATH_MAX];
  if (!join(above, folder, "")) return false;
  for (char *slash; (slash = strrchr(above, '/'));) {
    *slash = '\0';
    if (lstat(*above ? above : "/", &status) < 0 || !S_ISDIR(status.st_mode)) return false;
    if (status.st_uid != 0 && status.st_uid != geteuid()) return false;
    if (others_may_write(&status) && !(status.st_mode & S_ISVTX)) return false;
  }
  return true;
}

char *cache_folder(void) {
  char path[PATH_MAX];
  if (!choose(path)) return NULL;
  make(path);
  char *folder = realpath(path, NULL);
  struct statvfs mount;
  if (folder && is_trusted(folder) && statvfs(folder, &mount) == 0 && !(mount.f_flag & ST_NOEXEC)) return folder;
  free(folder);
  return NULL;
}
