#include "xattrs.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

enum { PREFIX_SIZE = 6, LISTXATTRAT = 465, PROC_PATH_MAX = 32 + NAME_MAX };

/* Before Linux 6.13 the xattr calls take no folder descriptor, so they go through /proc. */
static const char *proc_path(char *out, int folder, const char *name) {
  snprintf(out, PROC_PATH_MAX, "/proc/self/fd/%d%s%s", folder, *name ? "/" : "", name);
  return out;
}

static ssize_t list_names(int folder, const char *name, char *names) {
  static atomic_bool lacks_listxattrat;
  char path[PROC_PATH_MAX];
  /* Asking for the size first spares the kernel a 64 KiB allocation for the many files that have none. */
  ssize_t size = -1;
  if (!*name) {
    size = flistxattr(folder, NULL, 0);
  } else if (!lacks_listxattrat) {
    size = syscall(LISTXATTRAT, folder, name, AT_SYMLINK_NOFOLLOW, NULL, 0);
    if (size < 0 && (errno == ENOSYS || errno == EPERM)) lacks_listxattrat = true;
  }
  if (size == 0) return 0;
  size = (*name ? llistxattr : listxattr)(proc_path(path, folder, name), names, XATTR_LIST_MAX);
  return size >= 0 ? size : errno == ENOTSUP ? 0 : -errno;
}

static ssize_t get_value(int folder, const char *name, const char *attribute, void *value, size_t capacity) {
  char path[PROC_PATH_MAX];
  ssize_t size = (*name ? lgetxattr : getxattr)(proc_path(path, folder, name), attribute, value, capacity);
  return size < 0 ? -errno : size;
}

static int compare_names(const void *a, const void *b) {
  return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static long encode(int folder, const char *name, const char **sorted, size_t count, uint8_t *out,
                   size_t capacity) {
  size_t used = 0;
  for (size_t i = 0; i < count; i++) {
    uint16_t name_size = strlen(sorted[i]) + 1;
    size_t value_at = used + PREFIX_SIZE + name_size;
    if (value_at >= capacity) return -ENOBUFS;
    ssize_t size = get_value(folder, name, sorted[i], out + value_at, capacity - value_at);
    if (size == -ENODATA) continue;
    if (size < 0) return size == -ERANGE ? -ENOBUFS : size;
    uint32_t value_size = size;
    memcpy(out + used, &name_size, sizeof name_size);
    memcpy(out + used + sizeof name_size, &value_size, sizeof value_size);
    memcpy(out + used + PREFIX_SIZE, sorted[i], name_size);
    used = value_at + size;
  }
  return used;
}

long xattrs_read(int folder, const char *name, uint8_t *out, size_t capacity) {
  char names[XATTR_LIST_MAX];
  ssize_t size = list_names(folder, name, names);
  if (size <= 0) return size;
  const char **sorted = malloc(size * sizeof *sorted);
  if (!sorted) return -ENOMEM;
  size_t count = 0;
  for (const char *at = names; at < names + size; at += strlen(at) + 1) sorted[count++] = at;
  qsort(sorted, count, sizeof *sorted, compare_names);
  long result = encode(folder, name, sorted, count, out, capacity);
  free(sorted);
  return result;
}

int xattrs_next(const uint8_t *bytes, size_t size, size_t *offset, xattr *attribute) {
  if (*offset >= size) return 0;
  size_t left = size - *offset;
  if (left < PREFIX_SIZE) return -EBADMSG;
  const uint8_t *at = bytes + *offset;
  uint16_t name_size;
  uint32_t value_size;
  memcpy(&name_size, at, sizeof name_size);
  memcpy(&value_size, at + sizeof name_size, sizeof value_size);
  size_t whole = (size_t)PREFIX_SIZE + name_size + value_size;
  if (name_size < 2 || whole > left || at[PREFIX_SIZE + name_size - 1]) return -EBADMSG;
  *attribute = (xattr){(const char *)at + PREFIX_SIZE, at + PREFIX_SIZE + name_size, value_size};
  *offset += whole;
  return 1;
}

static bool may_set(const char *attribute) {
  return !strncmp(attribute, "user.", 5) || !strncmp(attribute, "system.", 7) || geteuid() == 0;
}

static bool contains(const uint8_t *bytes, size_t size, const char *name) {
  xattr attribute;
  for (size_t offset = 0; xattrs_next(bytes, size, &offset, &attribute) > 0;) {
    if (!strcmp(attribute.name, name)) return true;
  }
  return false;
}

/* SELinux labels every file and forbids removing the label, so one that the source lacks stays. */
static bool is_surplus(const char *name, const uint8_t *bytes, size_t size) {
  return may_set(name) && !contains(bytes, size, name) && strcmp(name, "security.selinux");
}

static int has_value(int folder, const char *name, const xattr *attribute) {
  uint8_t value[XATTR_SIZE_MAX];
  ssize_t size = get_value(folder, name, attribute->name, value, sizeof value);
  if (size < 0) return size == -ENODATA || size == -ENOTSUP ? 0 : size;
  return (size_t)size == attribute->value_size && !memcmp(value, attribute->value, size);
}

int xattrs_match(int folder, const char *name, const uint8_t *bytes, size_t size) {
  char names[XATTR_LIST_MAX];
  ssize_t names_size = list_names(folder, name, names);
  if (names_size < 0) return names_size;
  for (const char *at = names; at < names + names_size; at += strlen(at) + 1) {
    if (is_surplus(at, bytes, size)) return 0;
  }
  xattr attribute;
  for (size_t offset = 0; xattrs_next(bytes, size, &offset, &attribute) > 0;) {
    int same = may_set(attribute.name) ? has_value(folder, name, &attribute) : 1;
    if (same <= 0) return same;
  }
  return 1;
}

int xattrs_write(int file, const uint8_t *bytes, size_t size) {
  char names[XATTR_LIST_MAX], path[PROC_PATH_MAX];
  ssize_t names_size = list_names(file, "", names);
  if (names_size < 0) return names_size;
  if (names_size == 0 && size == 0) return 0;
  proc_path(path, file, "");
  for (const char *at = names; at < names + names_size; at += strlen(at) + 1) {
    if (is_surplus(at, bytes, size) && removexattr(path, at) < 0 && errno != ENODATA) return -errno;
  }
  xattr attribute;
  for (size_t offset = 0; xattrs_next(bytes, size, &offset, &attribute) > 0;) {
    if (!may_set(attribute.name) || has_value(file, "", &attribute) == 1) continue;
    if (setxattr(path, attribute.name, attribute.value, attribute.value_size, 0) < 0) return -errno;
  }
  return 0;
}
