/* A scratch folder with a root in it, and calls on that root as the server makes them. */
#ifndef SM_FILES_RIG_H
#define SM_FILES_RIG_H

#include <fcntl.h>
#include <ftw.h>
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "files/call.h"

enum { SCAN, DIGEST, STAT, HANDLE, COMPARE, READ, EXTENTS, HASH, SYNC, APPLY };

int64_t sm_files(uint32_t which, const uint8_t *description, size_t description_size, const uint8_t *in,
                 size_t in_size, uint32_t first, uint8_t *out, size_t out_size, call_args *args);
int sm_identify(const char *path, uint64_t identities[2]);
int sm_ledger_open(const char *path, ledger **opened);
void sm_ledger_close(ledger *names);

static char scratch[] = "/tmp/sm-test-XXXXXX";
static uint8_t description[256], answer[1 << 20];
static op_buffer roots = {description, 0, sizeof description};
static ledger *sent;

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *where) {
  (void)status, (void)type, (void)where;
  return remove(path);
}

/* A test may leave folders that their owner cannot list or change. */
static int unlock_one(const char *path, const struct stat *status, int type, struct FTW *where) {
  (void)where;
  if (type != FTW_D && type != FTW_DNR) return 0;
  if ((status->st_mode & S_IRWXU) != S_IRWXU && chmod(path, S_IRWXU) < 0) return -1;
  return type == FTW_DNR ? nftw(path, unlock_one, 16, FTW_PHYS) : 0;
}

static void rig_close(void) {
  sm_ledger_close(sent);
  CHECK(!nftw(scratch, unlock_one, 16, FTW_PHYS));
  CHECK(!nftw(scratch, remove_one, 16, FTW_DEPTH | FTW_PHYS));
}

/* Makes "root", which records call "/r", and "outside/secret". The working folder is the one above them. */
static void rig_open(void) {
  CHECK(mkdtemp(scratch) && !chdir(scratch) && !mkdir("root", 0755) && !mkdir("outside", 0755));
  int secret = creat("outside/secret", 0644);
  CHECK(write(secret, "secret", 6) == 6 && !close(secret));
  uint64_t identities[2];
  CHECK(!sm_identify("root", identities) && !sm_ledger_open("sent", &sent));
  CHECK(op_append(&roots, (op_header){.a = identities[0]}, "/r", 2, "root\0\0", 7));
  atexit(rig_close);
}

static int64_t rig_call(uint32_t which, const uint8_t *in, size_t size) {
  call_args args = {.watch = -1, .resume = -1, .names = sent};
  int64_t result = sm_files(which, roots.bytes, roots.size, in, size, 0, answer, sizeof answer, &args);
  if (args.resume >= 0) close(args.resume);
  return result;
}

static void check_outside_untouched(void) {
  struct stat secret, folder;
  CHECK(!lstat("outside/secret", &secret) && secret.st_size == 6 && secret.st_nlink == 1);
  CHECK(!lstat("outside", &folder) && S_ISDIR(folder.st_mode) && access("outside/a", F_OK));
}

#endif
