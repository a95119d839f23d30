#ifndef SM_NET_NEIGHBOUR_H
#define SM_NET_NEIGHBOUR_H

#include "ip.h"

#define MAC_SIZE 6

/* A socket for ARP (IPv4) or neighbour discovery (IPv6) on one Ethernet interface. */
struct neighbour_socket {
  int fd, family, index;
  unsigned char mac[MAC_SIZE];
};

/* Opens the socket. -EAFNOSUPPORT means that the interface has no link-level addresses to resolve. */
int neighbour_open(struct neighbour_socket *link, int family, int index);

/* Asks which other machine on the link has an address, without teaching anyone a mapping for it. */
int neighbour_ask(const struct neighbour_socket *link, const struct ip_address *ip);

/* Reads one packet. True if it is another machine's claim to the address; `mac` is then that machine's. */
bool neighbour_read(const struct neighbour_socket *link, const struct ip_address *ip, unsigned char mac[MAC_SIZE]);

#endif
