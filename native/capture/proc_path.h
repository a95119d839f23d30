#ifndef SM_CAPTURE_PROC_PATH_H
#define SM_CAPTURE_PROC_PATH_H

#include <stdio.h>

static inline const char *format_proc_path(char path[32], int file) {
  snprintf(path, 32, "/proc/self/fd/%d", file);
  return path;
}

/* A path to a descriptor's file, for the calls that take no O_PATH descriptor. It lasts to the block's end.
 */
#define PROC_PATH(file) format_proc_path((char[32]){0}, file)

#endif
