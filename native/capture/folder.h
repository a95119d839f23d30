/* The file system that is stacked over a protected folder. The kernel checks permissions and ACLs against the
 * caller (default_permissions); these operations then act on the folder beneath with root's powers. */
#ifndef SM_CAPTURE_FOLDER_H
#define SM_CAPTURE_FOLDER_H

#include "../queue/captures.h"
#include "change.h"
#include "session.h"

/* Opens info->path and mounts over it. */
int folder_mount(capture_info *info);

/* Each of these adds its operations. */
void folder_add_names(struct fuse_lowlevel_ops *operations);
void folder_add_content(struct fuse_lowlevel_ops *operations);
void folder_add_attributes(struct fuse_lowlevel_ops *operations);

/* node_open, taking the lock. */
int folder_open_node(fuse_ino_t id, int flags);

/* node_release, taking the lock. */
void folder_release_node(fuse_ino_t id, uint64_t references);

/* node_look_up, with the answer in the kernel's terms. Needs the lock. */
int folder_look_up(node *parent, const char *name, struct fuse_entry_param *entry);

/* Answers with the entry, or with the error in `result`. */
void folder_reply_entry(fuse_req_t request, int result, const struct fuse_entry_param *entry);

/* The flags with which to open the file beneath, for those that the application gave. */
int folder_backing_flags(int flags);

/* Makes an open descriptor the file's handle, and undoes that. */
void folder_adopt_file(fuse_ino_t id, int file, struct fuse_file_info *handle);
void folder_drop_file(fuse_ino_t id, const struct fuse_file_info *handle);

/* Clears set-ID bits as a write by an ordinary user does. Returns 1 if there were any, 0 or -errno. */
int folder_clear_set_id(int file);

/* Whether the caller may have a set-group-ID file of this group. */
bool folder_may_set_group_id(fuse_req_t request, gid_t group);

/* Logs a file's metadata, within a change. */
void folder_log_meta(fuse_ino_t id, int file);

/* Logs a change to a file's content, within a change. OP_TRUNCATE gets the file's present size. */
void folder_log_content(fuse_ino_t id, int file, op_header head, const void *body, size_t size);

/* Operations on a handle's descriptor, which a device shares. */
void folder_read(fuse_req_t request, fuse_ino_t id, size_t size, off_t offset, struct fuse_file_info *handle);
void folder_sync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *handle);

#endif
