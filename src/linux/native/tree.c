/* Finds and signals our descendants, without ever hitting a process that has taken over an id. */
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "keeper.h"

#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434
#define SYS_pidfd_send_signal 424
#endif

/* A process that forks while it is being signalled shows in the next pass. */
#define MOST_PASSES 8

int open_pidfd(pid_t pid) { return (int)syscall(SYS_pidfd_open, pid, 0); }

int signal_pidfd(int pidfd, int signal) { return (int)syscall(SYS_pidfd_send_signal, pidfd, signal, NULL, 0); }

void clear_processes(struct processes *list) {
  if (list->items && list->items != list->few) munmap(list->items, list->capacity * sizeof *list->items);
  list->items = list->few;
  list->count = 0;
  list->capacity = sizeof list->few / sizeof *list->few;
}

/* No child inherits the mapping, or each change to the spawner's list would leave a keeper with a copy of the old page. */
static bool grow(struct processes *list) {
  size_t count = list->count, capacity = count < 256 ? 256 : 2 * count;
  struct process *items = mmap(NULL, capacity * sizeof *items, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (items == MAP_FAILED) return false;
  madvise(items, capacity * sizeof *items, MADV_DONTFORK);
  memcpy(items, list->items, count * sizeof *items);
  clear_processes(list);
  list->items = items;
  list->count = count;
  list->capacity = capacity;
  return true;
}

bool add_process(struct processes *list, pid_t pid, unsigned long long start_time) {
  if (!list->items) clear_processes(list);
  if (list->count == list->capacity && !grow(list)) return false;
  list->items[list->count++] = (struct process){pid, start_time};
  return true;
}

struct process *find_process(const struct processes *list, pid_t pid) {
  for (size_t i = 0; list && i < list->count; i++)
    if (list->items[i].pid == pid) return &list->items[i];
  return NULL;
}

static bool read_stat(pid_t pid, pid_t *parent, unsigned long long *start_time) {
  char text[1024];
  if (!read_in_proc(pid, "stat", text, sizeof text)) return false;
  /* Field 2 is the process's name in brackets, which may hold anything. The parent is field 4, and the start time field 22. */
  const char *at = text + strlen(text);
  while (at > text && *at != ')') at--;
  for (int field = 2; *at && field < 22; at++) {
    if (*at != ' ') continue;
    if (++field == 4) *parent = (pid_t)parse_number(at + 1);
  }
  *start_time = parse_number(at);
  return *at != '\0';
}

bool is_descendant(pid_t pid) {
  unsigned long long start_time;
  for (pid_t self = getpid(); pid > 1 && read_stat(pid, &pid, &start_time);)
    if (pid == self) return true;
  return false;
}

/* `known_child` says that the kernel has just listed it under `parent`. */
static void consider(struct processes *found, pid_t parent, pid_t pid, bool known_child, const struct processes *spared) {
  if (find_process(spared, pid)) return;
  if (known_child && parent == getpid()) {
    add_process(found, pid, 0);
    return;
  }
  pid_t actual = 0;
  unsigned long long start_time;
  if (read_stat(pid, &actual, &start_time) && actual == parent) add_process(found, pid, start_time);
}

static void for_each_number(const char *folder, pid_t parent, struct processes *found, const struct processes *spared,
                            void (*visit)(pid_t, pid_t, struct processes *, const struct processes *)) {
  struct numbers entries;
  if (!open_numbers(&entries, folder)) return;
  for (int number; (number = next_number(&entries));) visit(parent, number, found, spared);
}

static void visit_thread(pid_t parent, pid_t thread, struct processes *found, const struct processes *spared) {
  char text[512];
  append_text(append_number(proc_path(text, parent, "task/"), thread), "/children");
  int children = open(text, O_RDONLY | O_CLOEXEC);
  if (children < 0) return;
  /* Each id is followed by a space, and one can lie across two reads. */
  pid_t child = 0;
  for (ssize_t length; (length = read(children, text, sizeof text)) > 0;) {
    for (ssize_t i = 0; i < length; i++) {
      if (text[i] == ' ') consider(found, parent, child, true, spared);
      child = text[i] == ' ' ? 0 : child * 10 + (text[i] - '0');
    }
  }
  close(children);
}

/* The folder has a link for each thread, besides the two that every folder has. */
static bool has_one_thread(const char *threads) {
  struct stat folder;
  return syscall(SYS_newfstatat, AT_FDCWD, threads, &folder, 0) == 0 && folder.st_nlink == 3;
}

static void visit_stranger(pid_t parent, pid_t pid, struct processes *found, const struct processes *spared) {
  consider(found, parent, pid, false, spared);
}

static bool kernel_lists_children;

void learn_proc(void) { kernel_lists_children = access("/proc/thread-self/children", R_OK) == 0; }

static void add_children(struct processes *found, pid_t parent, const struct processes *spared) {
  char threads[PROC_PATH_BYTES];
  proc_path(threads, parent, "task");
  if (!kernel_lists_children) for_each_number("/proc", parent, found, spared, visit_stranger);
  else if (parent == getpid() || has_one_thread(threads)) visit_thread(parent, parent, found, spared);
  else for_each_number(threads, parent, found, spared, visit_thread);
}

static bool is_still(struct process process) {
  pid_t parent;
  unsigned long long start_time;
  return process.start_time == 0 || (read_stat(process.pid, &parent, &start_time) && start_time == process.start_time);
}

/* The descriptor is taken first and the identity checked second, so the signal goes to the process that was checked. */
static void signal_process(struct process process, const int *signals, size_t count) {
  int pidfd = process.start_time == 0 ? -1 : open_pidfd(process.pid);
  if (is_still(process)) {
    for (size_t i = 0; i < count; i++) signal_as_owner(process.pid, pidfd, signals[i]);
  }
  if (pidfd >= 0) close(pidfd);
}

void find_descendants(struct processes *found, const struct processes *spared) {
  found->count = 0;
  add_children(found, getpid(), spared);
  for (size_t i = 0; i < found->count; i++) {
    size_t known = found->count;
    add_children(found, found->items[i].pid, spared);
    /* If the id changed hands meanwhile, those were a stranger's children. */
    if (found->count > known && !is_still(found->items[i])) found->count = known;
  }
}

size_t signal_descendants(const int *signals, size_t signal_count, const struct processes *spared) {
  struct processes signalled = {0}, found = {0};
  size_t before;
  int passes = 0;
  do {
    before = signalled.count;
    find_descendants(&found, spared);
    for (size_t i = 0; i < found.count; i++) {
      if (passes > 0 && find_process(&signalled, found.items[i].pid)) continue;
      signal_process(found.items[i], signals, signal_count);
      add_process(&signalled, found.items[i].pid, 0);
    }
  } while (signalled.count > before && ++passes < MOST_PASSES);
  size_t count = signalled.count;
  clear_processes(&found);
  clear_processes(&signalled);
  return count;
}
