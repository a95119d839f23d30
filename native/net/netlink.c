#include "netlink.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

void netlink_begin(struct netlink_request *request, int type, int flags, const void *fixed, size_t size) {
  memset(request, 0, sizeof *request);
  request->header.nlmsg_len = NLMSG_LENGTH(size);
  request->header.nlmsg_type = type;
  request->header.nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
  memcpy(request->body, fixed, size);
}

struct rtattr *netlink_add(struct netlink_request *request, int type, const void *value, size_t size) {
  size_t start = NLMSG_ALIGN(request->header.nlmsg_len);
  struct rtattr *attribute = (struct rtattr *)((char *)request + start);
  attribute->rta_type = type;
  attribute->rta_len = RTA_LENGTH(size);
  if (size > 0) memcpy(RTA_DATA(attribute), value, size);
  request->header.nlmsg_len = start + RTA_SPACE(size);
  return attribute;
}

void netlink_enclose(struct netlink_request *request, struct rtattr *outer) {
  outer->rta_len = (char *)request + request->header.nlmsg_len - (char *)outer;
}

struct rtattr *netlink_find(struct nlmsghdr *message, size_t fixed_size, int type) {
  int left = (int)message->nlmsg_len - (int)NLMSG_SPACE(fixed_size);
  struct rtattr *attribute = (struct rtattr *)((char *)message + NLMSG_SPACE(fixed_size));
  for (; RTA_OK(attribute, left); attribute = RTA_NEXT(attribute, left)) {
    if (attribute->rta_type == type) return attribute;
  }
  return NULL;
}

static int read_reply(int fd, netlink_visitor visit, void *context) {
  _Alignas(struct nlmsghdr) char buffer[32768];
  bool raced = false;
  for (;;) {
    ssize_t left = TEMP_FAILURE_RETRY(recv(fd, buffer, sizeof buffer, MSG_TRUNC));
    if (left < 0) return -errno;
    if (left > (ssize_t)sizeof buffer) return -EMSGSIZE;
    struct nlmsghdr *message = (struct nlmsghdr *)buffer;
    for (; NLMSG_OK(message, left); message = NLMSG_NEXT(message, left)) {
      raced |= (message->nlmsg_flags & NLM_F_DUMP_INTR) != 0;
      if (message->nlmsg_type == NLMSG_DONE || message->nlmsg_type == NLMSG_ERROR) {
        return raced ? -EINTR : *(int *)NLMSG_DATA(message);
      }
      int result = visit ? visit(message, context) : 0;
      if (result < 0) return result;
    }
  }
}

int netlink_talk(struct netlink_request *request, netlink_visitor visit, void *context) {
  int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
  if (fd < 0) return -errno;
  int result = send(fd, request, request->header.nlmsg_len, 0) < 0 ? -errno : read_reply(fd, visit, context);
  close(fd);
  return result;
}
