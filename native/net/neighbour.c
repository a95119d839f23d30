/* ARP and IPv6 neighbour discovery: asking who has an address, and announcing that we do. */
#include "neighbour.h"

#include <errno.h>
#include <net/if.h>
#include <netinet/icmp6.h>
#include <netinet/if_ether.h>
#include <netpacket/packet.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "../export.h"

/* A solicitation or an advertisement, with its link-level address option. */
struct discovery {
  struct icmp6_hdr header;
  struct in6_addr target;
  struct nd_opt_hdr option;
  unsigned char mac[MAC_SIZE];
};

static int configure(struct neighbour_socket *link) {
  struct ifreq device = {.ifr_ifindex = link->index};
  if (ioctl(link->fd, SIOCGIFNAME, &device) < 0 || ioctl(link->fd, SIOCGIFHWADDR, &device) < 0) return -errno;
  if (device.ifr_hwaddr.sa_family != ARPHRD_ETHER) return -EAFNOSUPPORT;
  memcpy(link->mac, device.ifr_hwaddr.sa_data, MAC_SIZE);
  if (link->family == AF_INET) {
    struct sockaddr_ll local = {
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ARP), .sll_ifindex = link->index};
    return bind(link->fd, (struct sockaddr *)&local, sizeof local) < 0 ? -errno : 0;
  }
  /* Receivers drop discovery packets with any other hop limit. Our own kernel must not answer us. */
  int hops = 255, loop = 0;
  bool failed = setsockopt(link->fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, &hops, sizeof hops) < 0 ||
                setsockopt(link->fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, &loop, sizeof loop) < 0 ||
                setsockopt(link->fd, SOL_SOCKET, SO_BINDTODEVICE, device.ifr_name, IFNAMSIZ) < 0;
  return failed ? -errno : 0;
}

int neighbour_open(struct neighbour_socket *link, int family, int index) {
  int flags = SOCK_CLOEXEC | SOCK_NONBLOCK;
  *link = (struct neighbour_socket){.family = family, .index = index};
  link->fd = family == AF_INET ? socket(AF_PACKET, SOCK_DGRAM | flags, 0)
                               : socket(AF_INET6, SOCK_RAW | flags, IPPROTO_ICMPV6);
  if (link->fd < 0) return -errno;
  int result = configure(link);
  if (result < 0) {
    close(link->fd);
    link->fd = -1;
  }
  return result;
}

static int send_arp(const struct neighbour_socket *link, int operation, struct in_addr sender,
                    struct in_addr target) {
  struct ether_arp packet = {
      .ea_hdr = {htons(ARPHRD_ETHER), htons(ETHERTYPE_IP), MAC_SIZE, sizeof sender, htons(operation)}};
  memcpy(packet.arp_sha, link->mac, MAC_SIZE);
  memcpy(packet.arp_spa, &sender, sizeof sender);
  memcpy(packet.arp_tpa, &target, sizeof target);
  if (operation == ARPOP_REPLY) memcpy(packet.arp_tha, link->mac, MAC_SIZE);
  struct sockaddr_ll all = {.sll_family = AF_PACKET,
                            .sll_protocol = htons(ETH_P_ARP),
                            .sll_ifindex = link->index,
                            .sll_halen = MAC_SIZE};
  memset(all.sll_addr, 0xff, MAC_SIZE);
  return sendto(link->fd, &packet, sizeof packet, 0, (struct sockaddr *)&all, sizeof all) < 0 ? -errno : 0;
}

static int send_discovery(const struct neighbour_socket *link, int type, const struct ip_address *ip) {
  bool asking = type == ND_NEIGHBOR_SOLICIT;
  struct discovery packet = {
      .header = {.icmp6_type = type},
      .target = ip->v6,
      .option = {asking ? ND_OPT_SOURCE_LINKADDR : ND_OPT_TARGET_LINKADDR, 1},
  };
  if (!asking) packet.header.icmp6_data32[0] = ND_NA_FLAG_OVERRIDE;
  memcpy(packet.mac, link->mac, MAC_SIZE);
  struct sockaddr_in6 group = {.sin6_family = AF_INET6, .sin6_scope_id = link->index};
  inet_pton(AF_INET6, asking ? "ff02::1:ff00:0" : "ff02::1", &group.sin6_addr);
  if (asking) memcpy(group.sin6_addr.s6_addr + 13, ip->bytes + 13, 3);
  ssize_t sent = sendto(link->fd, &packet, sizeof packet, 0, (struct sockaddr *)&group, sizeof group);
  return sent < 0 ? -errno : 0;
}

int neighbour_ask(const struct neighbour_socket *link, const struct ip_address *ip) {
  if (link->family == AF_INET6) return send_discovery(link, ND_NEIGHBOR_SOLICIT, ip);
  return send_arp(link, ARPOP_REQUEST, (struct in_addr){INADDR_ANY}, ip->v4);
}

bool neighbour_read(const struct neighbour_socket *link, const struct ip_address *ip, unsigned char mac[MAC_SIZE]) {
  union {
    struct ether_arp arp;
    struct discovery discovery;
  } packet;
  memset(&packet, 0, sizeof packet);
  if (recv(link->fd, &packet, sizeof packet, 0) < 0) return false;
  bool claims = link->family == AF_INET ? memcmp(packet.arp.arp_spa, ip->bytes, ip->size) == 0
                                        : packet.discovery.header.icmp6_type == ND_NEIGHBOR_ADVERT &&
                                              IN6_ARE_ADDR_EQUAL(&packet.discovery.target, &ip->v6);
  const unsigned char *owner = link->family == AF_INET ? packet.arp.arp_sha : packet.discovery.mac;
  if (!claims || memcmp(owner, link->mac, MAC_SIZE) == 0) return false;
  memcpy(mac, owner, MAC_SIZE);
  return true;
}

/* Tells the link that an address is now at this interface. Some devices heed only one form of ARP. */
SM_EXPORT int sm_net_announce(int index, const char *text) {
  struct ip_address ip;
  if (!ip_parse(text, &ip)) return -EINVAL;
  struct neighbour_socket link;
  int result = neighbour_open(&link, ip.family, index);
  if (result < 0) return result == -EAFNOSUPPORT ? 0 : result;
  if (ip.family == AF_INET6) {
    result = send_discovery(&link, ND_NEIGHBOR_ADVERT, &ip);
  } else {
    result = send_arp(&link, ARPOP_REQUEST, ip.v4, ip.v4);
    if (result == 0) result = send_arp(&link, ARPOP_REPLY, ip.v4, ip.v4);
  }
  close(link.fd);
  return result;
}
