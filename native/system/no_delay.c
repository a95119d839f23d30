#include <dirent.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>

#include "../export.h"

static int listening_port(int fd) {
  int listening = 0;
  socklen_t size = sizeof listening;
  if (getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listening, &size) < 0 || !listening) return -1;
  struct sockaddr_in6 address = {0};
  size = sizeof address;
  if (getsockname(fd, (struct sockaddr *)&address, &size) < 0) return -1;
  /* The port has the same place in both families. */
  return address.sin6_family == AF_INET || address.sin6_family == AF_INET6 ? ntohs(address.sin6_port) : -1;
}

/* Turns off Nagle's algorithm on this process's listeners on a port, and so on all that they accept. Deno has
 * no such option for a TLS listener, and without it a small reply can wait 40 ms. */
SM_EXPORT int sm_listener_no_delay(int port) {
  DIR *descriptors = opendir("/proc/self/fd");
  if (!descriptors) return -errno;
  int result = -ENOENT, on = 1;
  for (struct dirent *entry; (entry = readdir(descriptors));) {
    int fd = atoi(entry->d_name);
    if (listening_port(fd) == port) result = setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) ? -errno : 0;
  }
  closedir(descriptors);
  return result;
}
