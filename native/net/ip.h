#ifndef SM_NET_IP_H
#define SM_NET_IP_H

#include <arpa/inet.h>
#include <stdbool.h>

/* An IPv4 or IPv6 address in network order. */
struct ip_address {
  int family;
  size_t size;
  union {
    struct in_addr v4;
    struct in6_addr v6;
    unsigned char bytes[16];
  };
};

static inline bool ip_parse(const char *text, struct ip_address *ip) {
  *ip = (struct ip_address){.family = AF_INET, .size = 4};
  if (inet_pton(AF_INET, text, ip->bytes) == 1) return true;
  *ip = (struct ip_address){.family = AF_INET6, .size = 16};
  return inet_pton(AF_INET6, text, ip->bytes) == 1;
}

#endif
