/* The descriptors that the anchor holds, so that they outlast the manager that opened them. */
#include <fcntl.h>
#include <unistd.h>

#include "anchor.h"

void hold(struct shared *shared, uint32_t tag, int fd) {
  if (fd >= MOST_HELD) {
    close(fd);
    return;
  }
  shared->tags[fd] = tag;
  if ((uint32_t)fd >= shared->limit) shared->limit = (uint32_t)fd + 1;
}

void let_go(struct shared *shared, uint32_t tag) {
  for (uint32_t fd = 0; fd < shared->limit; fd++) {
    if (shared->tags[fd] != tag) continue;
    shared->tags[fd] = 0;
    close((int)fd);
    return;
  }
}

void pass_on(const struct shared *shared, bool is_passed) {
  int flags = is_passed ? 0 : FD_CLOEXEC;
  fcntl(shared->managers_end, F_SETFD, flags);
  for (uint32_t fd = 0; fd < shared->limit; fd++)
    if (shared->tags[fd]) fcntl((int)fd, F_SETFD, flags);
}
