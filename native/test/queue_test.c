/* The queue among several processes, some of which die or stop at the worst moment. */
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../queue/entry.h"
#include "../queue/queue.h"
#include "check.h"

enum { WRITERS = 3, CHANGES_EACH = 3000, FILLER_MAX = 700, MEMORY_MAX = 256 * 1024 };

static char folder[] = "/tmp/sm-queue-test-XXXXXX";

static queue *join(void) {
  queue *q;
  CHECK(sm_queue_open(folder, &q) == 0);
  return q;
}

static queue_loss loss_of(const queue *q) {
  return (q->control->epoch & 0xff) >> EPOCH_LOSS_SHIFT;
}

/* Logs the number of each change, which no other process may come between. */
static void make_changes(void) {
  queue *q = join();
  static uint8_t records[8 + FILLER_MAX];
  for (int i = 0; i < CHANGES_EACH; i++) {
    queue_begin_change(q);
    uint64_t number = q->control->entries;
    memcpy(records, &number, 8);
    CHECK(sm_queue_append(q, 0, records, 8 + number % FILLER_MAX) == 0);
    queue_end_change(q);
  }
  _exit(0);
}

static void reads_in_order_while_others_write(queue *q) {
  for (int i = 0; i < WRITERS; i++)
    if (!fork()) make_changes();
  static uint8_t out[5000];
  uint64_t offset = 0;
  for (uint64_t expected = 0; expected < WRITERS * CHANGES_EACH;) {
    queue_batch batch;
    int size = sm_queue_read(q, 1, offset, out, sizeof out, &batch);
    CHECK(size >= 0 && queue_is_recording(q) && q->control->bytes[PLACE_MEMORY] <= MEMORY_MAX);
    for (int at = 0; at < size; at += 8 + expected++ % FILLER_MAX) CHECK(!memcmp(out + at, &expected, 8));
    offset = batch.end;
    CHECK(sm_queue_trim(q, offset, expected % 2) == 0);
  }
  for (int i = 0, status; i < WRITERS; i++) CHECK(wait(&status) > 0 && status == 0);
  CHECK(sm_queue_trim(q, offset, true) == 0);
  CHECK(q->control->bytes[PLACE_MEMORY] == 0 && q->control->bytes[PLACE_DISK] == 0);
}

/* Returns a child that has stopped itself with a lock in hand. */
static pid_t stopped_holder(bool of_order) {
  pid_t child = fork();
  if (!child) {
    queue *q = join();
    if (of_order) queue_begin_change(q);
    else CHECK(queue_lock_log(q));
    raise(SIGSTOP);
  }
  CHECK(waitpid(child, NULL, WUNTRACED) == child);
  return child;
}

static void end(pid_t child) {
  CHECK(kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child);
}

static void a_stopped_server_costs_one_wait(queue *q) {
  pid_t server = stopped_holder(false);
  uint64_t head = q->control->head;
  CHECK(sm_queue_append(q, 0, (const uint8_t *)"x", 1) == -ETIMEDOUT && loss_of(q) == LOSS_STALLED);
  CHECK(sm_queue_append(q, 0, (const uint8_t *)"x", 1) == 0 && q->control->head == head);
  end(server);
  q->control->epoch |= EPOCH_RECORDING;
  CHECK(sm_queue_append(q, 0, (const uint8_t *)"x", 1) == 0 &&
        q->control->head == head + sizeof(entry_header) + 1);
}

static void a_death_within_a_change_ends_the_epoch(queue *q) {
  pid_t capture = stopped_holder(true);
  queue_end_dead_change(q);
  CHECK(q->control->changes & 1 && queue_is_recording(q));
  end(capture);
  queue_begin_change(q);
  queue_end_change(q);
  CHECK(!(q->control->changes & 1) && !queue_is_recording(q) && loss_of(q) == LOSS_CAPTURE_DIED);
}

int main(void) {
  CHECK(mkdtemp(folder));
  queue *q = join();
  q->control->limits = (queue_limits){MEMORY_MAX, 64 * 1024, UINT64_MAX, 0};
  strcpy(q->control->disk_folder, folder);
  q->control->epoch |= EPOCH_RECORDING;
  reads_in_order_while_others_write(q);
  a_stopped_server_costs_one_wait(q);
  a_death_within_a_change_ends_the_epoch(q);
  char memory[PATH_MAX];
  strcpy(memory, q->memory_folder);
  CHECK(sm_queue_close(q) == 0 && access(memory, F_OK) < 0);
  CHECK(chdir(folder) == 0 && unlink("queue.anchor") == 0 && rmdir(folder) == 0);
}
