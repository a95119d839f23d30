#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "../export.h"

SM_EXPORT int sm_net_set_host_name(const char *name) {
  return sethostname(name, strlen(name)) < 0 ? -errno : 0;
}
