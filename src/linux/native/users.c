/* The two things that a keeper does with user ids: it borrows one to send a signal, and it maps some for a user namespace. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "keeper.h"

static int send_signal(pid_t pid, int pidfd, int signal) {
  if (pidfd >= 0 && signal_pidfd(pidfd, signal) == 0) return 0;
  return pidfd < 0 || errno == ENOSYS ? kill(pid, signal) : -1;
}

static bool read_real_uid(pid_t pid, uid_t *uid) {
  char text[512];
  if (!read_in_proc(pid, "status", text, sizeof text)) return false;
  /* The kernel escapes a line break in the process's name, so no name can pass for this line. */
  for (const char *at = text; *at; at++) {
    if (at[0] != '\n' || at[1] != 'U' || at[2] != 'i' || at[3] != 'd' || at[4] != ':' || at[5] != '\t') continue;
    *uid = (uid_t)parse_number(at + 6);
    return true;
  }
  return false;
}

/*
 * Without CAP_KILL even root may signal only the processes of its own user. A keeper that could start a process as another
 * user can also take that user's id for one call. Its real and saved ids stay, so that user cannot signal it meanwhile.
 */
void signal_as_owner(pid_t pid, int pidfd, int signal) {
  uid_t owner, own = geteuid();
  if (send_signal(pid, pidfd, signal) == 0 || errno != EPERM) return;
  if (!read_real_uid(pid, &owner) || seteuid(owner) < 0) return;
  send_signal(pid, pidfd, signal);
  if (seteuid(own) < 0) _exit(1);
  /* A change of user hands the files in /proc/self to root, and the next command may need them. */
  prctl(PR_SET_DUMPABLE, 1);
}

static bool write_in_proc(pid_t pid, const char *name, const char *text) {
  int fd = open_in_proc(pid, name, O_WRONLY);
  bool written = fd >= 0 && write(fd, text, strlen(text)) >= 0;
  if (fd >= 0) close(fd);
  return written;
}

/*
 * Only a process outside a user namespace may map more ids than its own. So a child holds the new namespace while this
 * process writes the maps, and this process joins last. If anything fails, it is still where it was.
 */
long enter_user_namespace(const char *uid_map, const char *gid_map, const char *setgroups) {
  pid_t holder = (pid_t)syscall(SYS_clone, CLONE_NEWUSER | SIGCHLD, 0, 0, 0, 0);
  if (holder < 0) return -1;
  while (holder == 0) ppoll(NULL, 0, NULL, NULL);
  int namespace = -1;
  if (write_in_proc(holder, "setgroups", setgroups) && write_in_proc(holder, "gid_map", gid_map) && write_in_proc(holder, "uid_map", uid_map))
    namespace = open_in_proc(holder, "ns/user", O_RDONLY);
  int error = errno;
  kill(holder, SIGKILL);
  waitpid(holder, NULL, 0);
  errno = error;
  return namespace < 0 ? -1 : setns(namespace, CLONE_NEWUSER);
}
