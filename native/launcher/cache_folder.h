/* Where the cache is, and whether code in it can be trusted. */
#ifndef SM_CACHE_FOLDER_H
#define SM_CACHE_FOLDER_H

/* This user's cache folder, made if need be, as a path without symlinks that the caller frees. NULL when there
 * is none, when programs cannot run from it, or when another user could change what the path leads to. */
char *cache_folder(void);

#endif
