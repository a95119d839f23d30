/* What the single executable carries. pack.ts generates the definitions. */
#ifndef SM_PAYLOAD_H
#define SM_PAYLOAD_H

#include <stdbool.h>
#include <stddef.h>

/* How a file is used: in the cache, in memory, or as a native part in both. */
typedef enum { FILE_FOR_CACHE, FILE_FOR_MEMORY, FILE_ASSET } file_use;

typedef struct {
  const char *name;
  file_use use;
  const char *start, *end;
} packed_file;

/* Files that share a cache folder, whose name is "<kind>-<32 hex digits of their content's hash>". */
typedef struct {
  const char *folder;
  const packed_file *files;
  size_t count;
} package;

/* Deno, as its one file. It changes far less often than the program. */
extern const package runtime;

/* The bundle and the native parts. The first file of either use is the entry point. */
extern const package program;

/* The options that deno.json stands for, ending in NULL. */
extern const char *const runtime_options[];

/* Writes a file's bytes to a descriptor. Sets errno on failure. */
bool payload_write(const packed_file *file, int descriptor);

/* Replaces a descriptor with one that outlives exec and is no standard stream. Returns it, or -1. */
int payload_hold(int descriptor);

#endif
