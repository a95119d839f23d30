#ifndef SM_WATCH_H
#define SM_WATCH_H

/* Adds an open folder to an inotify instance. Returns its watch number or -errno. */
int watch_descriptor(int watch, int folder);

#endif
