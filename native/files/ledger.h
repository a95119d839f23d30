/* The names that a connection has put in its replica. It tells a delete that was missed from an orphan. A
 * name is keyed by its folder's inode, so renaming a folder changes one key. A lost key only turns a file into
 * an orphan, which is the safe side. Every function takes NULL for "no ledger". */
#ifndef SM_LEDGER_H
#define SM_LEDGER_H

#include "../ops/meta.h"

typedef struct ledger ledger;

uint64_t ledger_key(const struct statx *folder, const char *name);
bool ledger_has(ledger *names, uint64_t key);

/* Returns 0 or -errno. */
int ledger_add(ledger *names, uint64_t key);
void ledger_remove(ledger *names, uint64_t key);

#endif
