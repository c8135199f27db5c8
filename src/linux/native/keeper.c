/*
 * A keeper runs one command at a time and, as a subreaper, inherits whatever that command orphans. A unit's processes are
 * therefore exactly its keepers' descendants. It reports each exit, and ends them all if its channel closes.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "descriptors.h"
#include "keeper.h"

/* More than a service's sockets and stored descriptors together. */
#define MOST_DESCRIPTORS 8192

/* Nearly every request fits in here, which saves a mapping and its page tables. */
static _Alignas(8) char usual_room[256 * 1024];

struct keeper {
  int channel;
  /* From an order to start until nothing is left of that command. Any other order that comes outside this is stale. */
  bool busy;
  /* The command's own process, until it is reaped. */
  pid_t child;
  /* A descendant whose exit the manager wants to hear of, although it may be another process's child. */
  pid_t watched;
  int watched_fd;
  /* Set by SIGKILL for all: whatever turns up later gets it too. */
  bool killing;
  /* The number of the last order about this command. */
  int32_t obeyed;
  /*
   * It leads the session of the command's terminal. A leader's exit sends SIGHUP to all that run on the terminal, so with
   * the command as the leader, a wrapper that ends at once on SIGTERM would cut its child's shutdown short.
   */
  bool leads_terminal;

  /* The rest serves the set-up only. `setting_up` is open until a forked child has made its exec, or died. */
  int setting_up;
  int *descriptors;
  struct room room;
  struct request *request;
  struct progress *progress;
};

void report(int channel, enum message_kind kind, pid_t pid, int a, int b) {
  struct message message = {(int32_t)kind, pid, a, b};
  /* A manager that has gone shows on the reading side. */
  (void)!send(channel, &message, sizeof message, MSG_NOSIGNAL);
}

/* Only while no command runs. The manager never uses this keeper again. */
static _Noreturn void give_up(const struct keeper *keeper, int error) {
  report(keeper->channel, REPORT_NOT_STARTED, 0, error, 0);
  _exit(0);
}

static size_t progress_size(const struct request *request) {
  return sizeof(struct progress) + request->step_count * sizeof(long);
}

static void report_set_up(struct keeper *keeper) {
  if (!keeper->request) return;
  const struct progress *progress = keeper->progress;
  uint32_t count = keeper->request->step_count;
  for (uint32_t i = 0; i < progress->begun && i < count; i++) {
    long result = progress->results[i];
    if (result < 0 && result != STEP_SKIPPED && result != -steps_of(keeper->request)[i].excused)
      report(keeper->channel, REPORT_STEP_FAILED, keeper->child, (int)i, (int)-result);
  }
  if (progress->begun == count && progress->results[count - 1] == 0) report(keeper->channel, REPORT_EXECUTED, keeper->child, 0, 0);
  if (keeper->setting_up >= 0) {
    close(keeper->setting_up);
    munmap(keeper->progress, progress_size(keeper->request));
  }
  /* The next command counts on zeros, and must not inherit this one's environment in a fork's memory. */
  if (keeper->room.start == usual_room) memset(usual_room, 0, keeper->room.used);
  else munmap(keeper->room.start, keeper->room.size);
  keeper->request = NULL;
  keeper->setting_up = -1;
}

/* The child gives its own id, so that the manager knows it before anything that the program says. */
static _Noreturn void become_command(const struct keeper *keeper, int kept) {
  report(keeper->channel, REPORT_FORKED, getpid(), getppid(), 0);
  restore_policy();
  if (keeper->leads_terminal && syscall(SYS_setpgid, 0L, 0L) == 0)
    syscall(SYS_ioctl, (long)keeper->descriptors[0], (long)TIOCSPGRP, &(pid_t){getpid()});
  run_steps(keeper->request, keeper->descriptors, kept, keeper->progress);
}

/* vfork copies nothing, but stops the keeper until the exec. So it serves only a set-up that nothing can hold up. */
static pid_t start_briefly(struct keeper *keeper) {
  if (!(keeper->progress = take_room(&keeper->room, progress_size(keeper->request)))) return -1;
  pid_t child = vfork();
  if (child == 0) become_command(keeper, -1);
  return child;
}

static pid_t start_patiently(struct keeper *keeper) {
  int until_exec[2];
  keeper->progress = mmap(NULL, progress_size(keeper->request), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (keeper->progress == MAP_FAILED || pipe2(until_exec, O_CLOEXEC) < 0) return -1;
  pid_t child = bare_fork();
  if (child == 0) become_command(keeper, until_exec[1]);
  if (child > 0) close(until_exec[1]);
  keeper->setting_up = until_exec[0];
  return child;
}

/* The first batch came with the order to start. Any others follow the request. */
static void take_descriptors(struct keeper *keeper, struct received *batch) {
  size_t wanted = keeper->request->descriptor_count;
  if (wanted > MOST_DESCRIPTORS || !(keeper->descriptors = take_room(&keeper->room, wanted * sizeof(int)))) give_up(keeper, EMFILE);
  for (size_t count = 0;;) {
    struct message order;
    if (batch->flags & MSG_CTRUNC || count + batch->count > wanted) give_up(keeper, EMFILE);
    memcpy(keeper->descriptors + count, batch->descriptors, batch->count * sizeof(int));
    if ((count += batch->count) == wanted) return;
    if (receive_message(keeper->channel, &order, sizeof order, MSG_WAITALL, batch) != sizeof order || order.kind != ORDER_DESCRIPTORS)
      give_up(keeper, EINVAL);
  }
}

static void start_command(struct keeper *keeper, size_t size, bool brief, struct received *attached) {
  /* Each byte of a request can be a string, which needs a pointer. Pages that are never touched cost nothing. */
  size_t most = size * (sizeof(char *) + 3) + MOST_DESCRIPTORS * sizeof(int);
  char *start = most <= sizeof usual_room ? usual_room : mmap(NULL, most, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  keeper->room = (struct room){start, most, 0};
  if (keeper->room.start == MAP_FAILED) give_up(keeper, ENOMEM);
  keeper->request = take_room(&keeper->room, size);
  if (recv(keeper->channel, keeper->request, size, MSG_WAITALL) != (ssize_t)size || !request_is_sound(keeper->request, size))
    give_up(keeper, EINVAL);
  take_descriptors(keeper, attached);
  if (!resolve_addresses(keeper->request, &keeper->room)) give_up(keeper, ENOMEM);
  if (keeper->leads_terminal && (syscall(SYS_setsid) < 0 || syscall(SYS_ioctl, (long)keeper->descriptors[0], (long)TIOCSCTTY, 0L) < 0))
    give_up(keeper, errno);
  keeper->child = brief ? start_briefly(keeper) : start_patiently(keeper);
  if (keeper->child < 0) give_up(keeper, errno);
  keeper->busy = true;
  keeper->obeyed = 0;
  for (uint32_t i = 0; i < keeper->request->descriptor_count; i++) close(keeper->descriptors[i]);
  if (brief) report_set_up(keeper);
}

static void unwatch(struct keeper *keeper) {
  if (keeper->watched_fd >= 0) close(keeper->watched_fd);
  keeper->watched = 0;
  keeper->watched_fd = -1;
}

static void kill_all(struct keeper *keeper) {
  keeper->killing = true;
  signal_descendants((int[]){SIGKILL}, 1, NULL);
}

static void reap(struct keeper *keeper) {
  int status;
  for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG | __WALL)) > 0;) {
    siginfo_t unused;
    bool last = waitid(P_ALL, 0, &unused, WEXITED | WNOHANG | WNOWAIT | __WALL) < 0;
    if (pid == keeper->child) {
      report_set_up(keeper);
      keeper->child = 0;
    }
    if (pid == keeper->watched) unwatch(keeper);
    if (last && keeper->watched) report(keeper->channel, REPORT_EXITED, keeper->watched, 0, false);
    report(keeper->channel, REPORT_EXITED, pid, status, last);
    if (!last) continue;
    unwatch(keeper);
    keeper->busy = keeper->killing = false;
    return;
  }
  if (keeper->killing) kill_all(keeper);
}

/* Only its parent learns how a process ended, so where that is not us the status is given as 0. */
static void watched_has_gone(struct keeper *keeper) {
  reap(keeper);
  if (keeper->watched) report(keeper->channel, REPORT_EXITED, keeper->watched, 0, false);
  unwatch(keeper);
}

static void watch(struct keeper *keeper, pid_t pid) {
  unwatch(keeper);
  keeper->watched = pid;
  keeper->watched_fd = open_pidfd(pid);
  if (!is_descendant(pid)) watched_has_gone(keeper);
}

static void signal_one(const struct keeper *keeper, pid_t pid, int signal) {
  if (pid == 0) pid = keeper->child;
  if (pid <= 0) return;
  if (pid == keeper->watched && keeper->watched_fd >= 0) signal_as_owner(pid, keeper->watched_fd, signal);
  else if (pid == keeper->child || (pid == keeper->watched && is_descendant(pid))) signal_as_owner(pid, -1, signal);
}

/* Says whether the manager is still there. */
static bool obey(struct keeper *keeper) {
  struct message order;
  struct received attached;
  if (receive_message(keeper->channel, &order, sizeof order, MSG_WAITALL, &attached) != sizeof order) return false;
  int32_t kind = order.kind & 0xff, number = order.kind >> 8;
  if (!keeper->busy && kind == ORDER_START) keeper->leads_terminal = order.pid;
  if (!keeper->busy && kind == ORDER_START) start_command(keeper, (uint32_t)order.a, order.b, &attached);
  if (!keeper->busy && kind == ORDER_ASK) give_up(keeper, 0);
  if (!keeper->busy || number <= keeper->obeyed) return true;
  keeper->obeyed = number;
  if (kind == ORDER_SIGNAL) signal_one(keeper, order.pid, order.a);
  else if (kind == ORDER_WATCH) watch(keeper, order.pid);
  else if (kind == ORDER_SIGNAL_ALL && order.a == SIGKILL) kill_all(keeper);
  else if (kind == ORDER_SIGNAL_ALL) signal_descendants((int[]){order.a, order.b, order.pid}, order.pid ? 3 : order.b ? 2 : 1, NULL);
  return true;
}

_Noreturn void keep(int channel, int child_signals) {
  struct keeper keeper = {.channel = channel, .watched_fd = -1, .setting_up = -1};
  if (prctl(PR_SET_CHILD_SUBREAPER, 1) < 0) give_up(&keeper, errno);
  for (bool has_manager = true; has_manager || keeper.busy;) {
    struct pollfd events[] = {
        {.fd = keeper.setting_up, .events = POLLIN},
        {.fd = child_signals, .events = POLLIN},
        {.fd = keeper.watched_fd, .events = POLLIN},
        {.fd = has_manager ? channel : -1, .events = POLLIN},
    };
    if (ppoll(events, 4, NULL, NULL) < 0) continue;
    if (events[0].revents) report_set_up(&keeper);
    if (events[1].revents) {
      struct signalfd_siginfo unused;
      (void)!read(child_signals, &unused, sizeof unused);
      reap(&keeper);
    }
    if (events[2].revents) watched_has_gone(&keeper);
    if (events[3].revents && !(has_manager = obey(&keeper)) && keeper.busy) kill_all(&keeper);
  }
  _exit(0);
}
