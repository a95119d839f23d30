/* The guard: a second process that makes the path usable again if the capture process is killed. */
#ifndef SM_CAPTURE_GUARD_H
#define SM_CAPTURE_GUARD_H

#include <stdint.h>

/* Starts the guard of a run, and another whenever it is killed. */
int guard_start(const char *state_folder, uint64_t run);

void guard_stop(void);

/* The guard's own work. Returns its exit code. */
int guard_main(const char *state_folder, const char *run);

#endif
