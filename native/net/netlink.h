#ifndef SM_NET_NETLINK_H
#define SM_NET_NETLINK_H

#include <linux/rtnetlink.h>
#include <stddef.h>

/* A request to the kernel's routing socket, with room for its attributes. */
struct netlink_request {
  struct nlmsghdr header;
  char body[1024];
};

/* Called for each message of a dump. A negative result ends the dump and becomes its result. */
typedef int (*netlink_visitor)(struct nlmsghdr *message, void *context);

/* Starts a request with its fixed part. */
void netlink_begin(struct netlink_request *request, int type, int flags, const void *fixed, size_t size);

/* Appends an attribute. The caller keeps the total within the request's body. */
struct rtattr *netlink_add(struct netlink_request *request, int type, const void *value, size_t size);

/* Makes an attribute enclose all that was appended after it. */
void netlink_enclose(struct netlink_request *request, struct rtattr *outer);

/* The attribute of a message whose fixed part has this size, or NULL. */
struct rtattr *netlink_find(struct nlmsghdr *message, size_t fixed_size, int type);

/* Sends a request and reads to the end of its reply. -EINTR means that a dump raced a change. */
int netlink_talk(struct netlink_request *request, netlink_visitor visit, void *context);

#endif
