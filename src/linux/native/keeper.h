#pragma once

#include <signal.h>
#include <stdbool.h>
#include <sys/syscall.h>
#include <sys/types.h>
#include <unistd.h>

#include "protocol.h"

/* By the system call, as the keeper has no C library. */
static inline pid_t bare_fork(void) { return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0); }

/* An ignored signal would stay ignored in every child. The system call reaches those that the C library hides, too. */
static inline void reset_signal_actions(void) {
  const unsigned long default_action[4] = {0};
  for (long signal = 1; signal <= 64; signal++) syscall(SYS_rt_sigaction, signal, default_action, NULL, 8L);
}

/* proc.c */

/* Enough for any process id in decimal, with its NUL. */
#define PID_BYTES 12
#define PROC_PATH_BYTES 64

/* Each of these three writes a NUL, and gives its place. */
char *append_text(char *end, const char *text);
char *append_number(char *end, pid_t number);
char *proc_path(char path[PROC_PATH_BYTES], pid_t pid, const char *name);
/* The digits at the start of `text`, or 0 where there are none. */
unsigned long long parse_number(const char *text);
int open_in_proc(pid_t pid, const char *name, int flags);
/* Reads as much of a file as fits, and ends it with a NUL. */
bool read_in_proc(pid_t pid, const char *name, char *text, size_t size);

/* Goes through the entries of a folder whose names are numbers above 0. */
struct numbers {
  int fd;
  long at, length;
  _Alignas(8) char entries[1024];
};

bool open_numbers(struct numbers *folder, const char *path);
/* Gives 0 at the end, and has closed the folder by then. */
int next_number(struct numbers *folder);

/* tree.c */

struct process {
  pid_t pid;
  /* With the id, this tells a process from a later one that has the same. 0 for our own child, which keeps its id. */
  unsigned long long start_time;
};

/* Starts as all zeros. `items` points at `few` until there are more than fit there. */
struct processes {
  struct process *items;
  size_t count;
  size_t capacity;
  struct process few[8];
};

void clear_processes(struct processes *list);
bool add_process(struct processes *list, pid_t pid, unsigned long long start_time);
struct process *find_process(const struct processes *list, pid_t pid);
/* Lists our descendants, but for those in `spared` and all below them. */
void find_descendants(struct processes *found, const struct processes *spared);
/* Signals each of our descendants once, but for those in `spared` and all below them. Returns how many there were. */
size_t signal_descendants(const int *signals, size_t signal_count, const struct processes *spared);
/* Finds out how this kernel lists a process's children. The spawner calls it once, and the keepers inherit the answer. */
void learn_proc(void);
bool is_descendant(pid_t pid);
int open_pidfd(pid_t pid);
int signal_pidfd(int pidfd, int signal);

/* users.c */

/* Sends a signal, through `pidfd` unless that is -1, even where the keeper lacks CAP_KILL and the process is another user's. */
void signal_as_owner(pid_t pid, int pidfd, int signal);
/* Moves the caller into a new user namespace with these contents of its files in /proc. Returns as a system call does. */
long enter_user_namespace(const char *uid_map, const char *gid_map, const char *setgroups);

/* steps.c */

/* Shared between a keeper and its child, whose filter may forbid it to write anything. */
struct progress {
  /* How many steps have been begun. */
  uint32_t begun;
  /* For each step: its result, or minus its errno. A step that never returns, as a successful exec, leaves its 0. */
  long results[];
};

#define STEP_SKIPPED (-4096L)

/* The memory for one command's set-up. It begins as zeros, is handed out from its start, and is given up as a whole. */
struct room {
  char *start;
  size_t size, used;
};

/* Gives NULL where too little is left. */
void *take_room(struct room *room, size_t size);
bool request_is_sound(const struct request *request, size_t size);
const struct step *steps_of(const struct request *request);
/* Replaces each offset by an address. Says whether there was room for that. */
bool resolve_addresses(struct request *request, struct room *room);
/* In the child: puts the descriptors at 0, 1, 2 and so on, and runs the steps. `kept` stays open until the exec. */
_Noreturn void run_steps(const struct request *request, const int *descriptors, int kept, struct progress *progress);

/* keeper.c */

void report(int channel, enum message_kind kind, pid_t pid, int a, int b);
/* Runs commands, each once all that came of the one before has gone, until the manager closes the channel. */
_Noreturn void keep(int channel, int child_signals);

/* scheduling.c */

void stop_preempting(void);
/* Gives a command the scheduling policy that the manager has. */
void restore_policy(void);
