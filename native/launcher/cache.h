/* Unpacks packages once, and removes those that nothing uses any more.
 *
 * A process holds a shared lock on each package folder that it runs from, until it ends. Unpacking and removal
 * hold the exclusive lock on the cache folder, and removal also needs it on the package folder. */
#ifndef SM_CACHE_H
#define SM_CACHE_H

#include "payload.h"

/* Sees to it that the package is whole in the cache, and stays there while this process lives. */
bool cache_provide(const char *cache, const package *wanted);

#endif
