/* Confinement, the ledger and block hashes. */
#include "diff/page_hash.h"
#include "files_rig.h"

/* Makes one call with one record. Returns the errno of its failure, or 0. */
static int errno_of(uint32_t which, op_header head, const char *path, const void *body, size_t body_size) {
  static uint8_t bytes[16384];
  op_buffer in = {bytes, 0, sizeof bytes};
  CHECK(op_append(&in, head, path, strlen(path), body, body_size));
  int64_t size = rig_call(which, in.bytes, in.size);
  size_t offset = 0;
  op_record first;
  if (size < 0) return -size;
  return op_next(answer, size, &offset, &first) > 0 && first.head.type == OP_FAILURE ? first.head.a : 0;
}

static int create(const char *path, mode_t mode) {
  op_meta meta = {.mode = mode, .uid = getuid(), .gid = getgid(), .nlink = 1};
  return errno_of(APPLY, (op_header){.type = OP_CREATE, .flags = OP_KEEP}, path, &meta, sizeof meta);
}

static void no_path_leads_out(void) {
  CHECK(!symlink("../outside", "root/door") && !symlink("../outside/secret", "root/window"));
  CHECK(create("/r/file", S_IFREG | 0644) == 0);
  const char *paths[] = {"/r/door/secret", "/r/../outside/secret", "/r/./../outside/secret", "/r//secret",
                         "/outside/secret", "/rdoor/secret", "r/door/secret", "/r/..", ""};
  for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
    CHECK(errno_of(READ, (op_header){.type = OP_NAME}, paths[i], NULL, 0));
    CHECK(errno_of(APPLY, (op_header){.type = OP_TRUNCATE}, paths[i], NULL, 0));
    CHECK(create(paths[i], S_IFREG | 0644));
    CHECK(errno_of(APPLY, (op_header){.type = OP_LINK}, "/r/linked", paths[i], strlen(paths[i])));
    CHECK(errno_of(APPLY, (op_header){.type = OP_RENAME}, "/r/file", paths[i], strlen(paths[i])));
    errno_of(APPLY, (op_header){.type = OP_REMOVE}, paths[i], NULL, 0);
  }
  CHECK(errno_of(SCAN, (op_header){.type = OP_FOLDER}, "/r/door", NULL, 0) == ENOTDIR);
  CHECK(errno_of(READ, (op_header){.type = OP_RANGE, .b = 6}, "/r/window", NULL, 0) == ESTALE);
  CHECK(errno_of(APPLY, (op_header){.type = OP_WRITE, .a = 6}, "/r/window", "more", 4) == ESTALE);
  CHECK(errno_of(APPLY, (op_header){.type = OP_REMOVE}, "/r", NULL, 0) == EBUSY);
  CHECK(create("/r/window", S_IFREG | 0644) == 0 && create("/r/door", S_IFDIR | 0755) == 0);
  check_outside_untouched();
}

static void a_path_may_be_longer_than_the_kernel_takes(void) {
  static char path[8192] = "/r";
  while (strlen(path) < PATH_MAX + 500) {
    memset(stpcpy(path + strlen(path), "/"), 'x', NAME_MAX);
    CHECK(create(path, S_IFDIR | 0755) == 0);
  }
  CHECK(errno_of(STAT, (op_header){.type = OP_NAME}, path, NULL, 0) == 0);
  path[3 + NAME_MAX] = 0;
  CHECK(errno_of(APPLY, (op_header){.type = OP_REMOVE}, path, NULL, 0) == 0);
  CHECK(errno_of(STAT, (op_header){.type = OP_NAME}, path, NULL, 0) == ENOENT);
}

static void a_replaced_root_is_refused(void) {
  CHECK(!rename("root", "old") && !mkdir("root", 0755));
  CHECK(create("/r/file", S_IFREG | 0644) == EROOT && access("root/file", F_OK));
}

/* Keys that share their low bits collide, which is where removal can go wrong. */
static void the_ledger_keeps_keys_through_growth_removal_and_reopening(void) {
  enum { KEYS = 5000 };
  for (uint64_t i = 1; i <= KEYS; i++) CHECK(!ledger_add(sent, i << 20 | (i % 7 - 3) % 0x100000));
  for (uint64_t i = 1; i <= KEYS; i += 2) ledger_remove(sent, i << 20 | (i % 7 - 3) % 0x100000);
  sm_ledger_close(sent);
  CHECK(!sm_ledger_open("sent", &sent));
  for (uint64_t i = 1; i <= KEYS; i++) CHECK(ledger_has(sent, i << 20 | (i % 7 - 3) % 0x100000) == !(i % 2));
}

static void hashes_tell_place_and_seed_apart_on_every_processor(void) {
  static uint8_t pages[3 * PAGE_BYTES];
  uint8_t hashes[5][HASH_BYTES] = {0}, zero[HASH_BYTES] = {0};
  hash_pages(pages, 3, 0, 1, hashes[0]);
  CHECK(!memcmp(hashes[0], zero, HASH_BYTES));
  pages[2 * PAGE_BYTES - 1] = 1;
  hash_pages(pages, 3, 0, 1, hashes[0]);
  hash_pages_baseline(pages, 3, 0, 1, hashes[1]);
  hash_pages(pages + PAGE_BYTES, 1, 1, 1, hashes[2]);
  hash_pages(pages, 3, 1, 1, hashes[3]);
  hash_pages(pages, 3, 0, 2, hashes[4]);
  CHECK(memcmp(hashes[0], zero, HASH_BYTES));
  for (int i = 1; i < 5; i++) CHECK(!memcmp(hashes[0], hashes[i], HASH_BYTES) == (i < 3));
}

int main(void) {
  rig_open();
  no_path_leads_out();
  a_path_may_be_longer_than_the_kernel_takes();
  a_replaced_root_is_refused();
  the_ledger_keeps_keys_through_growth_removal_and_reopening();
  hashes_tell_place_and_seed_apart_on_every_processor();
}
