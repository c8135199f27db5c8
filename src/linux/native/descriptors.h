/* Descriptors over a Unix socket, for both the addon and the keeper. */
#pragma once

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "protocol.h"

union control {
  struct cmsghdr alignment;
  char bytes[CMSG_SPACE(sizeof(int) * DESCRIPTOR_BATCH) + CMSG_SPACE(sizeof(struct ucred))];
};

struct received {
  int descriptors[DESCRIPTOR_BATCH];
  size_t count;
  struct ucred sender;
  int flags;
};

static inline ssize_t receive_message(int socket, void *data, size_t size, int flags, struct received *out) {
  union control control;
  struct iovec vector = {.iov_base = data, .iov_len = size};
  struct msghdr header = {.msg_iov = &vector, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
  ssize_t length;
  do length = recvmsg(socket, &header, flags | MSG_CMSG_CLOEXEC);
  while (length < 0 && errno == EINTR);

  out->count = 0;
  out->sender = (struct ucred){.pid = 0, .uid = (uid_t)-1, .gid = (gid_t)-1};
  out->flags = header.msg_flags;
  if (length < 0) return length;
  for (size_t at = 0; at + sizeof(struct cmsghdr) <= header.msg_controllen;) {
    struct cmsghdr *part = (struct cmsghdr *)(void *)(control.bytes + at);
    if (part->cmsg_len < CMSG_LEN(0)) break;
    size_t payload = part->cmsg_len - CMSG_LEN(0);
    if (part->cmsg_level == SOL_SOCKET && part->cmsg_type == SCM_RIGHTS && payload <= sizeof out->descriptors) {
      memcpy(out->descriptors, CMSG_DATA(part), payload);
      out->count = payload / sizeof(int);
    } else if (part->cmsg_level == SOL_SOCKET && part->cmsg_type == SCM_CREDENTIALS && payload == sizeof out->sender) {
      memcpy(&out->sender, CMSG_DATA(part), payload);
    }
    at += CMSG_SPACE(payload);
  }
  return length;
}

/* Sends bytes with up to DESCRIPTOR_BATCH descriptors. */
static inline ssize_t send_message(int socket, void *data, size_t size, const int *descriptors, size_t count) {
  union control control;
  memset(&control, 0, sizeof control);
  struct iovec vector = {.iov_base = data, .iov_len = size};
  struct msghdr header = {
      .msg_iov = &vector, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = count ? CMSG_SPACE(sizeof(int) * count) : 0};
  control.alignment.cmsg_level = SOL_SOCKET;
  control.alignment.cmsg_type = SCM_RIGHTS;
  control.alignment.cmsg_len = CMSG_LEN(sizeof(int) * count);
  memcpy(control.bytes + CMSG_LEN(0), descriptors, sizeof(int) * count);
  ssize_t sent;
  do sent = sendmsg(socket, &header, MSG_NOSIGNAL | MSG_DONTWAIT);
  while (sent < 0 && errno == EINTR);
  return sent;
}
