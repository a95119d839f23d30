/* Capture of a block device. A FUSE mount of one file passes reads and writes to the device, and a loop
 * device makes that file a block device again. */
#ifndef SM_CAPTURE_DEVICE_H
#define SM_CAPTURE_DEVICE_H

#include "../queue/captures.h"

/* Takes the device at info->path for this process alone, and mounts its file at info->mount. */
int device_mount(capture_info *info);

/* Sets up the loop device and its link. Requests must be being served. */
int device_attach(capture_info *info);

#endif
