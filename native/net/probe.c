/* Asks addresses whether they are there, in each way that a firewall might leave open. */
#include <errno.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <poll.h>
#include <stdint.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "../export.h"
#include "neighbour.h"

#define PROBES_MAX 64
#define ROUNDS 3

enum way { ECHO, NEIGHBOUR, TCP, WAYS };

/* One question and its answer. src/native/probe.ts has the same layout. */
struct probe {
  char address[48];
  int32_t index;
  uint16_t port; /* 0 asks on the link alone, which finds another owner of one of our own addresses */
  uint8_t answered;
  uint8_t unused;
  unsigned char mac[8];
};
_Static_assert(sizeof(struct probe) == 64, "the layout is shared with TypeScript");

struct attempt {
  struct ip_address ip;
  struct neighbour_socket link;
  bool raw;
};

static int64_t now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* A lack of resources here says nothing about the other machine, so it must not pass for silence. */
static bool is_local_fault(int error) {
  return error == EMFILE || error == ENFILE || error == ENOMEM || error == ENOBUFS;
}

/* A socket that is connected or connecting to the address, or a negated errno. */
static int dial(const struct ip_address *ip, int type, int protocol, int port) {
  int fd = socket(ip->family, type | SOCK_CLOEXEC | SOCK_NONBLOCK, protocol);
  if (fd < 0) return -errno;
  struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = ip->v4};
  struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = htons(port), .sin6_addr = ip->v6};
  int result = ip->family == AF_INET ? connect(fd, (struct sockaddr *)&v4, sizeof v4)
                                     : connect(fd, (struct sockaddr *)&v6, sizeof v6);
  if (result == 0 || errno == EINPROGRESS) return fd;
  result = -errno;
  close(fd);
  return result;
}

static int open_echo(struct attempt *attempt) {
  int protocol = attempt->ip.family == AF_INET ? IPPROTO_ICMP : IPPROTO_ICMPV6;
  int fd = dial(&attempt->ip, SOCK_RAW, protocol, 0);
  attempt->raw = fd >= 0;
  return fd == -EPERM ? dial(&attempt->ip, SOCK_DGRAM, protocol, 0) : fd;
}

/* A send that fails, as for want of a route, shows as silence. The kernel sums ICMPv6 itself. */
static void send_echo(int fd, int family) {
  uint8_t type = family == AF_INET ? ICMP_ECHO : ICMP6_ECHO_REQUEST;
  uint8_t request[8] = {type, 0, (uint8_t)~type, 0xff};
  send(fd, request, sizeof request, 0);
}

static bool read_echo(int fd, const struct attempt *attempt) {
  uint8_t reply[128];
  ssize_t length = recv(fd, reply, sizeof reply, 0);
  if (length <= 0) return false;
  if (attempt->ip.family == AF_INET6) return reply[0] == ICMP6_ECHO_REPLY;
  ssize_t start = attempt->raw ? (reply[0] & 0xf) * 4 : 0;
  return start < length && reply[start] == ICMP_ECHOREPLY;
}

/* A refusal comes from the machine as well. */
static bool read_tcp(struct pollfd *socket) {
  int error = EIO;
  getsockopt(socket->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
  close(socket->fd);
  socket->fd = -1;
  return error == 0 || error == ECONNREFUSED;
}

/* Ping goes first and alone, so that a healthy source sees no broadcasts and no empty connections. */
static int ask(struct probe *probe, struct attempt *attempt, struct pollfd *sockets, int round) {
  int opened[WAYS] = {0};
  if (round == 0 && probe->port != 0) sockets[ECHO].fd = opened[ECHO] = open_echo(attempt);
  if (round == (sockets[ECHO].fd < 0 ? 0 : 1)) {
    opened[NEIGHBOUR] = neighbour_open(&attempt->link, attempt->ip.family, probe->index);
    sockets[NEIGHBOUR].fd = attempt->link.fd;
    if (probe->port != 0) sockets[TCP].fd = opened[TCP] = dial(&attempt->ip, SOCK_STREAM, 0, probe->port);
  }
  for (int way = 0; way < WAYS; way++) {
    if (is_local_fault(-opened[way])) return opened[way];
  }
  if (opened[TCP] == -ECONNREFUSED) probe->answered = true;
  if (sockets[ECHO].fd >= 0) send_echo(sockets[ECHO].fd, attempt->ip.family);
  if (sockets[NEIGHBOUR].fd >= 0) neighbour_ask(&attempt->link, &attempt->ip);
  return 0;
}

static void hear(struct probe *probe, const struct attempt *attempt, struct pollfd *sockets) {
  if (sockets[ECHO].revents) probe->answered |= read_echo(sockets[ECHO].fd, attempt);
  if (sockets[NEIGHBOUR].revents) probe->answered |= neighbour_read(&attempt->link, &attempt->ip, probe->mac);
  if (sockets[TCP].revents) probe->answered |= read_tcp(&sockets[TCP]);
}

static int run_round(struct probe *probes, struct attempt *attempts, struct pollfd *sockets, int count,
                     int round, int wait_ms) {
  for (int i = 0; i < count; i++) {
    int result = probes[i].answered ? 0 : ask(&probes[i], &attempts[i], &sockets[i * WAYS], round);
    if (result < 0) return result;
  }
  int64_t end_ms = now_ms() + wait_ms;
  for (int64_t left_ms = wait_ms; left_ms > 0; left_ms = end_ms - now_ms()) {
    int silent = 0;
    for (int i = 0; i < count; i++) silent += !probes[i].answered;
    if (silent == 0) break;
    if (TEMP_FAILURE_RETRY(poll(sockets, count * WAYS, left_ms)) < 0) return -errno;
    for (int i = 0; i < count; i++) hear(&probes[i], &attempts[i], &sockets[i * WAYS]);
  }
  return 0;
}

/* Probes all the addresses at once. Returns when each has answered, or after `wait_ms`. */
SM_EXPORT int sm_net_probe(struct probe *probes, int count, int wait_ms) {
  if (count < 0 || count > PROBES_MAX) return -EINVAL;
  struct attempt attempts[PROBES_MAX];
  struct pollfd sockets[PROBES_MAX * WAYS];
  for (int i = 0; i < count; i++) {
    if (!ip_parse(probes[i].address, &attempts[i].ip)) return -EINVAL;
  }
  for (int i = 0; i < count * WAYS; i++) sockets[i] = (struct pollfd){.fd = -1, .events = POLLIN};
  for (int i = 0; i < count; i++) sockets[i * WAYS + TCP].events = POLLOUT;
  int result = 0;
  for (int round = 0; round < ROUNDS && result == 0; round++) {
    result = run_round(probes, attempts, sockets, count, round, wait_ms / ROUNDS);
  }
  for (int i = 0; i < count * WAYS; i++) {
    if (sockets[i].fd >= 0) close(sockets[i].fd);
  }
  return result;
}
