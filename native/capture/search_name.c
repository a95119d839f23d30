/* Finding a name for an open file whose known names were removed while others, never looked up, remain. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "nodes.h"

/* Every change waits for the search, so it gives up on a large tree. */
enum { ENTRIES_MAX = 200000, DEPTH_MAX = 128 };

typedef struct {
  node *sought;
  long entries_left;
} search;

static bool search_folder(search *s, node *folder, int depth);

/* Looking a name up notes it in its node. These return false when some name may have been missed. */
static bool search_entry(search *s, node *folder, const struct dirent *entry, int depth) {
  if (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")) return true;
  if (entry->d_ino != s->sought->inode && entry->d_type != DT_DIR && entry->d_type != DT_UNKNOWN) return true;
  struct stat status;
  node *found;
  if (node_look_up(folder, entry->d_name, &status, &found) < 0) return false;
  bool is_complete = !S_ISDIR(status.st_mode) || search_folder(s, found, depth + 1);
  node_release(found, 1);
  return is_complete;
}

static bool search_folder(search *s, node *folder, int depth) {
  int file = depth > DEPTH_MAX ? -1 : node_open(folder, O_RDONLY | O_DIRECTORY);
  DIR *list = file < 0 ? NULL : fdopendir(file);
  if (!list) {
    if (file >= 0) close(file);
    return false;
  }
  bool is_complete = true;
  while (is_complete && !s->sought->names) {
    errno = 0;
    struct dirent *entry = readdir(list);
    is_complete = entry ? s->entries_left-- > 0 && search_entry(s, folder, entry, depth) : errno == 0;
    if (!entry) break;
  }
  closedir(list);
  return is_complete;
}

void node_search_name(node *sought) {
  bool is_complete = search_folder(&(search){sought, ENTRIES_MAX}, nodes_root(), 0);
  if (!sought->names) sought->search = is_complete ? SEARCH_NONE_FOUND : SEARCH_FAILED;
}
