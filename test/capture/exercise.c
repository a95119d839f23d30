/* Uses the working folder in the ways that applications do, and checks the outcome of each. It passes on a
 * native file system, so it must pass on a protected one. Needs root. */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "../../native/test/check.h"

enum { USER = 54321, GROUP = 54322, SHARED_GROUP = 54323, PAGE = 4096 };

static struct stat status_of(const char *path) {
  struct stat status;
  CHECK(lstat(path, &status) == 0);
  return status;
}

static int file_with(const char *path, const char *text) {
  int file = open(path, O_RDWR | O_CREAT | O_TRUNC, 0666);
  CHECK(file >= 0 && write(file, text, strlen(text)) == (ssize_t)strlen(text));
  return file;
}

static int holds(const char *path, const char *text) {
  char found[64] = "";
  int file = open(path, O_RDONLY);
  CHECK(file >= 0 && read(file, found, sizeof found - 1) >= 0 && close(file) == 0);
  return !strcmp(found, text);
}

static void as_user(void (*action)(void)) {
  int status;
  if (!fork()) {
    CHECK(setgroups(1, &(gid_t){SHARED_GROUP}) == 0 && setgid(GROUP) == 0 && setuid(USER) == 0);
    action();
    _exit(0);
  }
  CHECK(wait(&status) > 0 && status == 0);
}

static void users_files(void) {
  umask(027);
  close(file_with("open/own", "x"));
  struct stat own = status_of("open/own");
  CHECK(own.st_uid == USER && own.st_gid == GROUP && own.st_mode == (S_IFREG | 0640));
  CHECK(symlink("own", "open/link") == 0 && status_of("open/link").st_uid == USER);
  CHECK(mkdir("shared/sub", 0777) == 0);
  CHECK(status_of("shared/sub").st_gid == SHARED_GROUP &&
        status_of("shared/sub").st_mode == (S_IFDIR | 02750));
  CHECK(open("closed", O_CREAT | O_WRONLY, 0600) < 0 && errno == EACCES);
  CHECK(unlink("open/root") < 0 && errno == EPERM);
  CHECK(chown("open/own", 0, -1) < 0 && errno == EPERM);
  CHECK(chown("open/own", -1, SHARED_GROUP) == 0);
  CHECK(listxattr("open/root", NULL, 0) == 0);
  int unwritable = open("open/unwritable", O_CREAT | O_WRONLY, 0400);
  CHECK(write(unwritable, "x", 1) == 1 && ftruncate(unwritable, 5) == 0);

  CHECK(write(open("written", O_WRONLY), "x", 1) == 1);
  CHECK(truncate("truncated", 1) == 0);
  CHECK(fallocate(open("allocated", O_WRONLY), 0, 0, PAGE) == 0);
}

static void permissions(void) {
  const char *set_id[] = {"written", "truncated", "allocated", "given", "kept"};
  for (int i = 0; i < 5; i++) CHECK(close(file_with(set_id[i], "abc")) == 0 && chmod(set_id[i], 06777) == 0);
  CHECK(mkdir("open", 0) == 0 && chmod("open", 01777) == 0 && close(file_with("open/root", "")) == 0);
  CHECK(setxattr("open/root", "trusted.secret", "", 0, 0) == 0);
  CHECK(mkdir("shared", 0) == 0 && chown("shared", 0, SHARED_GROUP) == 0 && chmod("shared", 02770) == 0);
  as_user(users_files);
  CHECK(chown("given", USER, -1) == 0);
  for (int i = 0; i < 4; i++) CHECK(status_of(set_id[i]).st_mode == (S_IFREG | 0777));
  CHECK(close(file_with("kept", "by root")) == 0 && status_of("kept").st_mode == (S_IFREG | 06777));
}

static void content(void) {
  int file = file_with("appended", "a"), appender = open("appended", O_WRONLY | O_APPEND);
  CHECK(write(file, "b", 1) == 1 && write(appender, "c", 1) == 1 && pwrite(appender, "d", 1, 0) == 1);
  CHECK(holds("appended", "abcd") && fsync(file) == 0 && fdatasync(appender) == 0);
  int copy = file_with("copied", "longer than the copy");
  CHECK(close(file_with("copied", "")) == 0 && status_of("copied").st_size == 0);
  CHECK(copy_file_range(file, &(off_t){1}, copy, &(off_t){0}, 3, 0) == 3 && holds("copied", "bcd"));

  static _Alignas(PAGE) char page[PAGE];
  int direct = open("sparse", O_RDWR | O_CREAT | O_DIRECT | O_DSYNC, 0644), cached = open("sparse", O_RDWR);
  for (int i = 0; i < 4; i++) CHECK(pwrite(direct, memset(page, 'a' + i, PAGE), PAGE, i * PAGE) == PAGE);
  char *mapped = mmap(NULL, 4 * PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, cached, 0);
  CHECK(mapped != MAP_FAILED && mapped[PAGE] == 'b');
  mapped[0] = 'm';
  CHECK(msync(mapped, PAGE, MS_SYNC) == 0 && pread(direct, page, PAGE, 0) == PAGE && page[0] == 'm');
  CHECK(fallocate(cached, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, PAGE, PAGE) == 0 && mapped[PAGE] == 0);
  CHECK(lseek(cached, 0, SEEK_HOLE) == PAGE && lseek(cached, PAGE, SEEK_DATA) == 2 * PAGE);
  CHECK(fallocate(cached, FALLOC_FL_ZERO_RANGE, 3 * PAGE, 2 * PAGE) == 0 || errno == EOPNOTSUPP);
  CHECK(fallocate(cached, 0, 0, 8 * PAGE) == 0 && fallocate(cached, FALLOC_FL_KEEP_SIZE, 0, 9 * PAGE) == 0);
  CHECK(status_of("sparse").st_size == 8 * PAGE);
  mapped[2 * PAGE] = 'u';
  CHECK(munmap(mapped, 4 * PAGE) == 0);
}

static void names(void) {
  int first = file_with("first", "one");
  CHECK(link("first", "second") == 0 && write(first, "!", 1) == 1 && holds("second", "one!"));
  CHECK(status_of("first").st_ino == status_of("second").st_ino && status_of("first").st_nlink == 2);
  int second = open("second", O_RDWR);
  struct flock whole = {.l_type = F_WRLCK};
  CHECK(flock(first, LOCK_EX) == 0 && flock(second, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK);
  CHECK(fcntl(first, F_OFD_SETLK, &whole) == 0 && fcntl(second, F_SETLK, &whole) < 0);
  CHECK(rename("first", "second") == 0 && holds("first", "one!"));

  CHECK(mkdir("a", 0755) == 0 && mkdir("b", 0755) == 0 && mkdir("empty", 0755) == 0);
  int inner = file_with("a/inner", "in"), replaced = file_with("b/old", "old");
  CHECK(renameat2(AT_FDCWD, "a", AT_FDCWD, "b", RENAME_NOREPLACE) < 0 && errno == EEXIST);
  CHECK(rename("a", "b") < 0 && errno == ENOTEMPTY && rename("a", "empty") == 0);
  CHECK(renameat2(AT_FDCWD, "empty", AT_FDCWD, "first", RENAME_EXCHANGE) == 0);
  CHECK(write(inner, "side", 4) == 4 && holds("first/inner", "inside") &&
        rename("first/inner", "b/old") == 0);
  CHECK(renameat2(AT_FDCWD, "empty", AT_FDCWD, "moved", RENAME_WHITEOUT) == 0 &&
        S_ISCHR(status_of("empty").st_mode));

  struct stat gone;
  char text[8] = "";
  CHECK(write(replaced, "er", 2) == 2 && fchmod(replaced, 0600) == 0 && fstat(replaced, &gone) == 0);
  CHECK(gone.st_nlink == 0 && gone.st_size == 5);
  CHECK(pread(replaced, text, 7, 0) == 5 && !strcmp(text, "older") && holds("b/old", "inside"));
  int folder = open("first", O_RDONLY);
  CHECK(fsync(folder) == 0 && rmdir("first") == 0 && fstat(folder, &gone) == 0);
}

static void special_files(void) {
  char byte;
  CHECK(mkfifo("fifo", 0644) == 0 && mknod("null", S_IFCHR | 0666, makedev(1, 3)) == 0);
  int fifo = open("fifo", O_RDWR);
  CHECK(write(fifo, "x", 1) == 1 && read(fifo, &byte, 1) == 1 && status_of("null").st_rdev == makedev(1, 3));
  CHECK(utimensat(AT_FDCWD, "fifo", NULL, 0) == 0);
  struct sockaddr_un address = {AF_UNIX, "socket"};
  int listener = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
  CHECK(bind(listener, (void *)&address, sizeof address) == 0 && listen(listener, 1) == 0);
  CHECK(connect(client, (void *)&address, sizeof address) == 0 && unlink("socket") == 0);

  struct timespec times[] = {{1, 2}, {-3, 456789123}};
  CHECK(symlink("nowhere", "dangling\xff\n") == 0 && lchown("dangling\xff\n", USER, GROUP) == 0);
  CHECK(utimensat(AT_FDCWD, "dangling\xff\n", times, AT_SYMLINK_NOFOLLOW) == 0);
  CHECK(status_of("dangling\xff\n").st_mtim.tv_nsec == 456789123);
  CHECK(setxattr("kept", "user.a", "12", 2, XATTR_CREATE) == 0 && setxattr("kept", "user.b", "", 0, 0) == 0);
  CHECK(getxattr("kept", "user.a", &byte, 1) < 0 && errno == ERANGE &&
        getxattr("kept", "user.a", NULL, 0) == 2);
  CHECK(removexattr("kept", "user.a") == 0 && getxattr("kept", "user.a", NULL, 0) < 0 && errno == ENODATA);
}

int main(void) {
  umask(022);
  permissions();
  content();
  names();
  special_files();
}
