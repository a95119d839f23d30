/* Lists interfaces and their addresses, and adds and removes addresses, through rtnetlink. */
#include <errno.h>
#include <net/if.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>

#include "../export.h"
#include "ip.h"
#include "netlink.h"

#include <linux/ip.h>

#define FOREVER UINT32_MAX

struct listing {
  char *text;
  size_t capacity, length;
};

__attribute__((format(printf, 2, 3))) static int append(struct listing *out, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  int length = vsnprintf(out->text + out->length, out->capacity - out->length, format, arguments);
  va_end(arguments);
  if (length < 0 || (size_t)length >= out->capacity - out->length) return -ENOBUFS;
  out->length += length;
  return 0;
}

static int list_link(struct nlmsghdr *message, void *out) {
  struct ifinfomsg *link = NLMSG_DATA(message);
  struct rtattr *name = netlink_find(message, sizeof *link, IFLA_IFNAME);
  struct rtattr *hardware = netlink_find(message, sizeof *link, IFLA_ADDRESS);
  if (!name) return 0;
  char mac[18] = "-";
  if (hardware && RTA_PAYLOAD(hardware) == 6 && !(link->ifi_flags & IFF_LOOPBACK)) {
    unsigned char *b = RTA_DATA(hardware);
    snprintf(mac, sizeof mac, "%02x:%02x:%02x:%02x:%02x:%02x", b[0], b[1], b[2], b[3], b[4], b[5]);
  }
  return append(out, "link %d %s %s %d %d\n", link->ifi_index, (char *)RTA_DATA(name), mac,
                (link->ifi_flags & IFF_RUNNING) != 0, (link->ifi_flags & IFF_LOOPBACK) != 0);
}

static int list_address(struct nlmsghdr *message, void *out) {
  struct ifaddrmsg *address = NLMSG_DATA(message);
  struct rtattr *local = netlink_find(message, sizeof *address, IFA_LOCAL);
  if (!local) local = netlink_find(message, sizeof *address, IFA_ADDRESS);
  char text[INET6_ADDRSTRLEN];
  if (!local || !inet_ntop(address->ifa_family, RTA_DATA(local), text, sizeof text)) return 0;
  return append(out, "address %u %s %d %d %d\n", address->ifa_index, text, address->ifa_prefixlen,
                (address->ifa_flags & IFA_F_PERMANENT) != 0, (address->ifa_flags & IFA_F_DADFAILED) != 0);
}

/*
 * Writes a line "link INDEX NAME MAC RUNNING LOOPBACK" for each interface, then a line
 * "address INDEX ADDRESS PREFIX PERMANENT DUPLICATE" for each address. Returns the length.
 */
SM_EXPORT int sm_net_list(char *text, uint32_t capacity) {
  struct listing out = {text, capacity, 0};
  struct netlink_request request;
  netlink_begin(&request, RTM_GETLINK, NLM_F_DUMP, &(struct ifinfomsg){0}, sizeof(struct ifinfomsg));
  int result = netlink_talk(&request, list_link, &out);
  if (result < 0) return result;
  netlink_begin(&request, RTM_GETADDR, NLM_F_DUMP, &(struct ifaddrmsg){0}, sizeof(struct ifaddrmsg));
  result = netlink_talk(&request, list_address, &out);
  return result < 0 ? result : (int)out.length;
}

/* Without this, the other addresses of an IPv4 subnet go when its first one is removed or lapses. */
static int promote_secondaries(int index) {
  struct netlink_request request;
  netlink_begin(&request, RTM_SETLINK, 0, &(struct ifinfomsg){.ifi_index = index}, sizeof(struct ifinfomsg));
  struct rtattr *families = netlink_add(&request, IFLA_AF_SPEC, NULL, 0);
  struct rtattr *family = netlink_add(&request, AF_INET, NULL, 0);
  struct rtattr *options = netlink_add(&request, IFLA_INET_CONF, NULL, 0);
  netlink_add(&request, IPV4_DEVCONF_PROMOTE_SECONDARIES, &(uint32_t){1}, sizeof(uint32_t));
  netlink_enclose(&request, options);
  netlink_enclose(&request, family);
  netlink_enclose(&request, families);
  return netlink_talk(&request, NULL, NULL);
}

static void begin_address(struct netlink_request *request, int type, int flags, int index,
                          const struct ip_address *ip, int prefix) {
  struct ifaddrmsg address = {.ifa_family = ip->family, .ifa_prefixlen = prefix, .ifa_index = index};
  netlink_begin(request, type, flags, &address, sizeof address);
  netlink_add(request, IFA_LOCAL, ip->bytes, ip->size);
  netlink_add(request, IFA_ADDRESS, ip->bytes, ip->size);
}

/*
 * Adds an address, or renews it. The kernel removes it after `lifetime_s`, or never if that is 0.
 * IPv6 addresses of one subnet share a route, which would lapse with this one unless `shares_route` is set.
 */
SM_EXPORT int sm_net_address_put(int index, const char *text, int prefix, uint32_t lifetime_s,
                                 bool shares_route) {
  struct ip_address ip;
  if (!ip_parse(text, &ip) || prefix < 0 || prefix > (int)ip.size * 8) return -EINVAL;
  struct netlink_request request;
  begin_address(&request, RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, index, &ip, prefix);
  uint32_t lifetime = lifetime_s == 0 ? FOREVER : lifetime_s;
  struct ifa_cacheinfo times = {.ifa_prefered = lifetime, .ifa_valid = lifetime};
  netlink_add(&request, IFA_CACHEINFO, &times, sizeof times);
  if (ip.family == AF_INET6) {
    /* Duplicate detection would keep the address silent for a second, and the caller has probed it. */
    uint32_t flags = IFA_F_NODAD | (shares_route && lifetime_s != 0 ? IFA_F_NOPREFIXROUTE : 0);
    netlink_add(&request, IFA_FLAGS, &flags, sizeof flags);
    return netlink_talk(&request, NULL, NULL);
  }
  if (prefix < 31) {
    uint32_t broadcast = ip.v4.s_addr | htonl(UINT32_MAX >> prefix);
    netlink_add(&request, IFA_BROADCAST, &broadcast, sizeof broadcast);
  }
  int result = netlink_talk(&request, NULL, NULL);
  return result < 0 || lifetime_s == 0 ? result : promote_secondaries(index);
}

/* Removes an address and no other. One that is already gone is no failure. */
SM_EXPORT int sm_net_address_remove(int index, const char *text, int prefix) {
  struct ip_address ip;
  if (!ip_parse(text, &ip)) return -EINVAL;
  int result = ip.family == AF_INET ? promote_secondaries(index) : 0;
  if (result < 0) return result;
  struct netlink_request request;
  begin_address(&request, RTM_DELADDR, 0, index, &ip, prefix);
  result = netlink_talk(&request, NULL, NULL);
  return result == -EADDRNOTAVAIL ? 0 : result;
}
