/*
 * A keeper starts one command and, as a subreaper, inherits whatever that command orphans. A unit's processes are
 * therefore exactly its keepers' descendants. It reports each exit, and ends them all if the manager goes away.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "descriptors.h"
#include "keeper.h"

struct keeper {
  int channel;
  /* The command's own process, until it is reaped. */
  pid_t child;
  /* Open until the child has made its exec, or died. */
  int setting_up;
  struct request *request;
  size_t request_size;
  struct progress *progress;
  /* A descendant whose exit the manager wants to hear of, although it may be another process's child. */
  pid_t watched;
  int watched_fd;
  /* Set by SIGKILL for all: whatever turns up later gets it too. */
  bool killing;
};

void report(int channel, enum message_kind kind, pid_t pid, int a, int b) {
  struct message message = {(int32_t)kind, pid, a, b};
  /* A manager that has gone shows on the reading side. */
  (void)!send(channel, &message, sizeof message, MSG_NOSIGNAL);
}

static _Noreturn void give_up(int channel, int error) {
  report(channel, REPORT_NOT_STARTED, 0, error, 0);
  _exit(0);
}

static size_t progress_size(const struct request *request) {
  return sizeof(struct progress) + request->step_count * sizeof(long);
}

static void receive_batch(int channel, struct received *batch) {
  char byte;
  ssize_t length = receive_message(channel, &byte, 1, 0, batch);
  if (length <= 0 || batch->count == 0 || batch->flags & MSG_CTRUNC) give_up(channel, length < 0 ? errno : EMFILE);
}

/* The request's file comes first, and then the command's descriptors. */
static int *receive_request(struct keeper *keeper) {
  struct received batch;
  struct stat file;
  receive_batch(keeper->channel, &batch);
  if (fstat(batch.descriptors[0], &file) < 0) give_up(keeper->channel, errno);
  keeper->request_size = (size_t)file.st_size;
  keeper->request = mmap(NULL, keeper->request_size, PROT_READ | PROT_WRITE, MAP_PRIVATE, batch.descriptors[0], 0);
  if (keeper->request == MAP_FAILED) give_up(keeper->channel, errno);
  if (!request_is_sound(keeper->request, keeper->request_size)) give_up(keeper->channel, EINVAL);
  close(batch.descriptors[0]);

  size_t wanted = keeper->request->descriptor_count, have = 0;
  int *descriptors = calloc(wanted + 1, sizeof *descriptors);
  if (!descriptors) give_up(keeper->channel, ENOMEM);
  for (size_t next = 1; have < wanted; next++) {
    if (next == batch.count) {
      receive_batch(keeper->channel, &batch);
      next = 0;
    }
    descriptors[have++] = batch.descriptors[next];
  }
  return descriptors;
}

static void start_command(struct keeper *keeper) {
  int *descriptors = receive_request(keeper);
  int until_exec[2];
  keeper->progress = mmap(NULL, progress_size(keeper->request), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (keeper->progress == MAP_FAILED || prctl(PR_SET_CHILD_SUBREAPER, 1) < 0 || pipe2(until_exec, O_CLOEXEC) < 0)
    give_up(keeper->channel, errno);
  keeper->child = fork();
  if (keeper->child < 0) give_up(keeper->channel, errno);
  if (keeper->child == 0) run_steps(keeper->request, descriptors, until_exec[1], keeper->progress);

  report(keeper->channel, REPORT_FORKED, keeper->child, getpid(), 0);
  close(until_exec[1]);
  keeper->setting_up = until_exec[0];
  for (size_t i = 0; i < keeper->request->descriptor_count; i++) close(descriptors[i]);
  free(descriptors);
}

static void report_set_up(struct keeper *keeper) {
  if (keeper->setting_up < 0) return;
  const struct progress *progress = keeper->progress;
  uint32_t count = keeper->request->step_count;
  for (uint32_t i = 0; i < progress->begun && i < count; i++) {
    long result = progress->results[i];
    if (result < 0 && result != STEP_SKIPPED && result != -steps_of(keeper->request)[i].excused)
      report(keeper->channel, REPORT_STEP_FAILED, keeper->child, (int)i, (int)-result);
  }
  if (progress->begun == count && progress->results[count - 1] == 0) report(keeper->channel, REPORT_EXECUTED, keeper->child, 0, 0);
  close(keeper->setting_up);
  keeper->setting_up = -1;
  munmap(keeper->progress, progress_size(keeper->request));
  munmap(keeper->request, keeper->request_size);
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
    if (last) _exit(0);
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
  if (pid <= 0) return;
  if (pid == keeper->watched && keeper->watched_fd >= 0) signal_pidfd(keeper->watched_fd, signal);
  else if (pid == keeper->child || (pid == keeper->watched && is_descendant(pid))) kill(pid, signal);
}

/* Says whether the manager is still there. */
static bool obey(struct keeper *keeper) {
  struct message order;
  if (recv(keeper->channel, &order, sizeof order, MSG_WAITALL) != sizeof order) return false;
  if (order.kind == ORDER_SIGNAL) signal_one(keeper, order.pid, order.a);
  else if (order.kind == ORDER_WATCH) watch(keeper, order.pid);
  else if (order.kind == ORDER_SIGNAL_ALL && order.a == SIGKILL) kill_all(keeper);
  else if (order.kind == ORDER_SIGNAL_ALL) signal_descendants((int[]){order.a, order.b, order.pid}, order.pid ? 3 : order.b ? 2 : 1, NULL);
  return true;
}

_Noreturn void keep(int channel, int child_signals) {
  struct keeper keeper = {.channel = channel, .watched_fd = -1};
  start_command(&keeper);
  for (bool has_manager = true;;) {
    struct pollfd events[] = {
        {.fd = keeper.setting_up, .events = POLLIN},
        {.fd = child_signals, .events = POLLIN},
        {.fd = keeper.watched_fd, .events = POLLIN},
        {.fd = has_manager ? channel : -1, .events = POLLIN},
    };
    if (poll(events, 4, -1) < 0) continue;
    if (events[0].revents) report_set_up(&keeper);
    if (events[1].revents) {
      struct signalfd_siginfo unused;
      (void)!read(child_signals, &unused, sizeof unused);
      reap(&keeper);
    }
    if (events[2].revents) watched_has_gone(&keeper);
    if (events[3].revents && !(has_manager = obey(&keeper))) kill_all(&keeper);
  }
}
