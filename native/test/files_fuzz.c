/* Whatever a peer asks or has applied, the answer is well formed and nothing outside the root changes. */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "files_rig.h"

static const char *const PATHS[] = {"/r/a", "/r/b", "/r/a/b", "/r/door", "/r/door/secret", "/r/door/a", "/r/..", "/r"};

static void set_up(void) {
  /* Without privileges and with small files, no input can do harm inside the scratch folder either. */
  if (!getuid()) CHECK(!setgid(65534) && !setuid(65534) && !prctl(PR_SET_DUMPABLE, 1));
  CHECK(!setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, 1 << 20}));
  signal(SIGXFSZ, SIG_IGN);
  rig_open();
}

static void call_and_check(uint32_t which, const uint8_t *in, size_t size) {
  int64_t answered = rig_call(which == SYNC ? STAT : which, in, size);
  op_record record;
  int more = 0;
  for (size_t offset = 0; answered > 0 && (more = op_next(answer, answered, &offset, &record)) > 0;) {}
  CHECK(more == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  if (!sent) set_up();
  if (size < 2 + sizeof(op_header) || size > 4096) return 0;
  CHECK(!chmod("root", 0755) && (!symlink("../outside", "root/door") || errno == EEXIST));
  call_and_check(bytes[0] % (APPLY + 1), bytes + 1, size - 1);

  /* The same bytes again as one record with a good frame and path, which reaches further. */
  uint8_t space[8192];
  op_buffer in = {space, 0, sizeof space};
  op_header head;
  memcpy(&head, bytes + 2, sizeof head);
  const char *path = PATHS[bytes[1] % 8], *other = PATHS[bytes[1] / 8 % 8];
  bool moves = head.type == OP_LINK || head.type == OP_RENAME;
  const void *body = moves ? (const void *)other : bytes + 2 + sizeof head;
  CHECK(op_append(&in, head, path, strlen(path), body, moves ? strlen(other) : size - 2 - sizeof head));
  call_and_check(bytes[0] % 2 ? APPLY : bytes[0] / 2 % APPLY, in.bytes, in.size);
  check_outside_untouched();
  return 0;
}
