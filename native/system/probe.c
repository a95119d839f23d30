/* Tries the system calls that sm doctor reports on, since a version number says nothing of a sandbox's filter. */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../export.h"

static int close_opened(int descriptor) {
  if (descriptor < 0) return -errno;
  close(descriptor);
  return 0;
}

SM_EXPORT int sm_probe_openat2(void) {
  struct open_how how = {.flags = O_PATH | O_CLOEXEC, .resolve = RESOLVE_NO_SYMLINKS};
  return close_opened(syscall(SYS_openat2, AT_FDCWD, "/", &how, sizeof how));
}

SM_EXPORT int sm_probe_statx(void) {
  struct statx status;
  return syscall(SYS_statx, AT_FDCWD, "/", 0, STATX_BASIC_STATS, &status) < 0 ? -errno : 0;
}

SM_EXPORT int sm_probe_inotify(void) {
  return close_opened(inotify_init1(IN_CLOEXEC));
}

SM_EXPORT int sm_probe_fuse(void) {
  return close_opened(open("/dev/fuse", O_RDWR | O_CLOEXEC));
}

SM_EXPORT int sm_probe_pam(void) {
  void *library = dlopen("libpam.so.0", RTLD_LAZY);
  if (!library) return -ENOENT;
  dlclose(library);
  return 0;
}
