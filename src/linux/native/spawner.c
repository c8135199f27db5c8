/*
 * The keeper program's first process. For each channel that arrives on descriptor 3 it forks a keeper, which is much
 * quicker than a fork or spawn from the large manager. It is a subreaper too, so that it can end what a killed keeper leaves.
 */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "descriptors.h"
#include "keeper.h"

#define REQUESTS 3

/* What the manager inherited and could not mark would otherwise reach every service. */
static void close_inherited(void) {
  struct numbers open_files;
  if (!open_numbers(&open_files, "/proc/self/fd")) return;
  for (int fd; (fd = next_number(&open_files));)
    if (fd > REQUESTS && fd != open_files.fd) close(fd);
}

/* Says whether the manager is still there. */
static bool serve(int child_signals, struct processes *keepers) {
  struct received received;
  char byte;
  if (receive_message(REQUESTS, &byte, 1, 0, &received) <= 0) return false;
  for (size_t i = 0; i < received.count; i++) {
    int channel = received.descriptors[i];
    pid_t keeper = bare_fork();
    if (keeper == 0) {
      close(REQUESTS);
      keep(channel, child_signals);
    }
    if (keeper < 0) report(channel, REPORT_NOT_STARTED, 0, errno, 0);
    else add_process(keepers, keeper, 0);
    close(channel);
  }
  return true;
}

/* Says whether any child is left. */
static bool reap(struct processes *keepers) {
  static bool has_strays;
  int status;
  pid_t pid;
  while ((pid = waitpid(-1, &status, WNOHANG | __WALL)) > 0) {
    struct process *keeper = find_process(keepers, pid);
    if (!keeper) continue;
    *keeper = keepers->items[--keepers->count];
    if (status != 0) has_strays = true;
  }
  if (has_strays) has_strays = signal_descendants((int[]){SIGKILL}, 1, keepers) > 0;
  return pid == 0;
}

int main(__attribute__((unused)) int count, __attribute__((unused)) char **arguments, __attribute__((unused)) char **variables) {
  int type;
  if (getsockopt(REQUESTS, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){sizeof type}) < 0) {
    static const char complaint[] = "This program is started by bootwave, not by hand.\n";
    (void)!write(STDERR_FILENO, complaint, sizeof complaint - 1);
    return 2;
  }
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, NULL);
  reset_signal_actions();
  close_inherited();
  stop_preempting();
  learn_proc();
  sigset_t children;
  sigemptyset(&children);
  sigaddset(&children, SIGCHLD);
  /* A signalfd gives each process its own signals, so the keepers use this one too. */
  int child_signals = signalfd(-1, &children, SFD_CLOEXEC | SFD_NONBLOCK);
  if (child_signals < 0 || prctl(PR_SET_CHILD_SUBREAPER, 1) < 0) return 1;

  struct processes keepers = {0};
  for (bool has_manager = true;;) {
    struct pollfd events[] = {{.fd = has_manager ? REQUESTS : -1, .events = POLLIN}, {.fd = child_signals, .events = POLLIN}};
    if (ppoll(events, 2, NULL, NULL) < 0) continue;
    if (events[0].revents) has_manager = serve(child_signals, &keepers);
    if (has_manager && !events[1].revents) continue;
    struct signalfd_siginfo unused;
    (void)!read(child_signals, &unused, sizeof unused);
    if (!reap(&keepers) && !has_manager) return 0;
  }
}
