/* The kernel drops IPv4 routes with the address that they depend on. These calls save and restore them. */
#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <sys/socket.h>

#include "../export.h"
#include "netlink.h"

struct saved {
  int index;
  char *bytes;
  size_t capacity, length;
};

static int save_route(struct nlmsghdr *message, void *context) {
  struct saved *saved = context;
  struct rtmsg *route = NLMSG_DATA(message);
  struct rtattr *device = netlink_find(message, sizeof *route, RTA_OIF);
  if (!device || *(int *)RTA_DATA(device) != saved->index) return 0;
  /* The kernel brings back its own routes, and routing daemons theirs. */
  int owner = route->rtm_protocol;
  if (owner != RTPROT_BOOT && owner != RTPROT_STATIC && owner != RTPROT_DHCP) return 0;
  size_t size = NLMSG_ALIGN(message->nlmsg_len);
  if (size > saved->capacity - saved->length) return -ENOBUFS;
  memcpy(saved->bytes + saved->length, message, message->nlmsg_len);
  saved->length += size;
  return 0;
}

/* Copies the configured IPv4 routes through an interface, as rtnetlink messages. Returns their length. */
SM_EXPORT int sm_net_routes_save(int index, char *bytes, uint32_t capacity) {
  struct saved saved = {index, bytes, capacity, 0};
  struct netlink_request request;
  netlink_begin(&request, RTM_GETROUTE, NLM_F_DUMP, &(struct rtmsg){.rtm_family = AF_INET},
                sizeof(struct rtmsg));
  int result = netlink_talk(&request, save_route, &saved);
  return result < 0 ? result : (int)saved.length;
}

static int restore_route(int index, struct nlmsghdr *message) {
  struct netlink_request request;
  size_t size = message->nlmsg_len - NLMSG_HDRLEN;
  if (size < sizeof(struct rtmsg) || size > sizeof request.body) return -EBADMSG;
  netlink_begin(&request, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, NLMSG_DATA(message), size);
  struct rtmsg *route = NLMSG_DATA(&request.header);
  route->rtm_flags &= RTNH_F_ONLINK;
  /* The interface may have had another index before a reboot. */
  struct rtattr *device = netlink_find(&request.header, sizeof *route, RTA_OIF);
  if (!device || RTA_PAYLOAD(device) != sizeof index) return -EBADMSG;
  memcpy(RTA_DATA(device), &index, sizeof index);
  int result = netlink_talk(&request, NULL, NULL);
  return result == -EEXIST ? 0 : result;
}

/* Adds those of the saved routes that are missing. It tries them all, and returns the last failure. */
SM_EXPORT int sm_net_routes_restore(int index, char *bytes, uint32_t length) {
  int failure = 0;
  /* Twice, because a route's gateway may be reached through a route that is listed after it. */
  for (int pass = 0; pass < 2; pass++) {
    failure = 0;
    ssize_t left = length;
    for (struct nlmsghdr *m = (struct nlmsghdr *)bytes; NLMSG_OK(m, left); m = NLMSG_NEXT(m, left)) {
      int result = restore_route(index, m);
      if (result < 0) failure = result;
    }
  }
  return failure;
}
