/*
 * The anchor is the process that the user or the kernel started. It runs its arguments as a child, which is the manager, and
 * again whenever that ends without meaning to. Meanwhile it holds what must outlast a manager: the memory with the records,
 * descriptors, the signals that have come, and the exit code. If the anchor is killed, so is the manager, and the keepers then
 * end all that they keep.
 */
#include "anchor.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include "descriptors.h"
#include "keeper.h"

#define MOST_STRINGS 32768
#define FIRST_REAL_TIME_SIGNAL 34
/* So many failures in a row are retried at once. After that the pause doubles, from 100 ms up to 6.4 s. */
#define FREE_FAILURES 2
#define MOST_DOUBLINGS 6
/* After so many, the anchor no longer counts on a manager to come. */
#define HOPELESS 5
#define MACHINES_DESCRIPTORS 524288

static struct shared *shared;
static int memory = -1;
static bool is_machine;
static char **own_arguments, **own_variables;

static struct {
  pid_t pid;
  /* Readable while it has something to do. */
  int work;
  /* While it owes an answer to the bell: the count of its answers before, and for how many seconds. */
  bool is_asked;
  uint32_t answers, waited;
  /* It has answered a second or more after it began to serve. */
  bool has_lasted;
} manager = {.work = -1};

static char *strings[MOST_STRINGS];

static const char *after(const char *text, const char *start) {
  while (*start && *text == *start) text++, start++;
  return *start ? NULL : text;
}

/* The anchor's own variables, and the one that names the memory. */
static char **variables_with_memory(char **into) {
  static char variable[sizeof ANCHOR_VARIABLE + PID_BYTES];
  char **next = into;
  append_number(append_text(variable, ANCHOR_VARIABLE), memory);
  for (char **each = own_variables; *each && next < strings + MOST_STRINGS - 2; each++)
    if (!after(*each, ANCHOR_VARIABLE)) *next++ = *each;
  *next++ = variable;
  *next = NULL;
  return into;
}

/* Points `strings` at the program's path and its arguments, and gives its variables. */
static char **read_program(void) {
  char *text = shared->program.text, **next = strings, **variables = NULL;
  uint32_t counts[] = {1 + shared->program.arguments, shared->program.variables};
  text[sizeof shared->program.text - 1] = '\0';
  for (int part = 0; part < 2; part++) {
    variables = next;
    for (uint32_t i = 0; i < counts[part] && next < strings + MOST_STRINGS - 4 && text < (char *)(shared + 1); i++)
      text += strlen(*next++ = text) + 1;
    *next++ = NULL;
  }
  return variables;
}

/* Gives the child's id. Where the exec has failed, the child exits with 127 and `error` says why. */
static pid_t start(const char *path, char **arguments, char **variables, bool is_manager, volatile int32_t *error) {
  pid_t child = vfork();
  if (child < 0) *error = errno;
  if (child != 0) return child;
  sigset_t none;
  sigemptyset(&none);
  if (is_manager) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != shared->anchor) _exit(1);
    fcntl(memory, F_SETFD, 0);
    pass_on(shared, true);
  }
  sigprocmask(SIG_SETMASK, &none, NULL);
  syscall(SYS_execve, path, arguments, variables);
  *error = errno;
  _exit(127);
}

static void ring(void) { (void)!send(shared->anchors_end, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL); }

static void ask(void) {
  if (manager.is_asked) return;
  manager.is_asked = true;
  manager.answers = shared->answers;
  manager.waited = 0;
  ring();
}

static void start_manager(void) {
  int32_t error = 0;
  manager.pid = start(own_arguments[1], own_arguments + 1, variables_with_memory(strings), true, &error);
  manager.has_lasted = manager.is_asked = false;
  if (error) say(own_arguments[1], error == ENOENT ? " or its loader is missing" : " cannot be run: errno ", error == ENOENT ? 0 : error);
  if (manager.pid < 0) shared->failures++;
  else ask();
}

/* Says whether there was a message. */
static bool obey(void) {
  static uint32_t words[4096];
  struct received with;
  ssize_t length = receive_message(shared->anchors_end, words, sizeof words - 1, MSG_DONTWAIT, &with);
  if (length < 4) return false;
  size_t count = (size_t)length / 4, holds = words[0] == ASK_HOLD && count > 1 ? words[1] : 0;
  for (size_t i = 2 + holds; words[0] == ASK_HOLD && i < count; i++) let_go(shared, words[i]);
  for (size_t i = 0; i < with.count; i++) {
    if (i < holds && words[2 + i]) hold(shared, words[2 + i], with.descriptors[i]);
    else if (words[0] == ASK_WATCH && manager.work < 0) manager.work = with.descriptors[i];
    else close(with.descriptors[i]);
  }
  if (words[0] == ASK_NAME) syscall(SYS_prctl, (long)PR_SET_NAME, words + 1);
  if (words[0] == ASK_RUN && shared->command == 0) {
    char **variables = read_program();
    shared->command = start(strings[0], strings + 1, variables, false, &shared->command_error);
    ring();
  }
  return true;
}

/* The new program is another anchor, which takes all over, or the one that ends a machine. */
static void become_program(void) {
  char **variables = read_program();
  bool is_anchor = !*variables;
  int flags = is_anchor ? 0 : FD_CLOEXEC;
  pass_on(shared, is_anchor);
  fcntl(memory, F_SETFD, flags);
  fcntl(shared->anchors_end, F_SETFD, flags);
  syscall(SYS_execve, strings[0], strings + 1, is_anchor ? variables_with_memory(variables) : variables);
  say(strings[0], " cannot be run: errno ", errno);
  pass_on(shared, false);
  fcntl(memory, F_SETFD, FD_CLOEXEC);
  fcntl(shared->anchors_end, F_SETFD, FD_CLOEXEC);
}

static void manager_ended(int status) {
  /* What it said last is still to be done, and so the next one finds every descriptor. */
  while (obey()) continue;
  if (manager.work >= 0) close(manager.work);
  manager.work = -1;
  manager.pid = 0;
  uint32_t stage = shared->stage;
  bool is_killed = WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
  if (!is_machine && stage == STAGE_LEAVING) _exit(shared->exit_code);
  if (!is_machine && stage == STAGE_NONE && !is_killed) _exit(WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));

  bool was_of_use = stage == STAGE_REPLACING || (stage == STAGE_SERVING && (is_killed || manager.has_lasted));
  shared->failures = was_of_use ? 0 : shared->failures + 1;
  shared->replaced++;
  shared->last_status = stage == STAGE_REPLACING ? -1 : status;
  shared->has_hung = manager.is_asked && shared->patience > 0 && manager.waited > shared->patience;
  if (stage != STAGE_NONE) shared->stage = STAGE_MANAGING;
  if (stage == STAGE_REPLACING) become_program();
  if (shared->failures > FREE_FAILURES)
    say("the manager keeps ending, and the services run on without it. It ended with ", WIFEXITED(status) ? "code " : "signal ",
        WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status));
}

static void take_signals(int signals) {
  struct signalfd_siginfo news;
  while (read(signals, &news, sizeof news) == sizeof news) {
    if (news.ssi_signo != SIGCHLD) {
      shared->signals[news.ssi_signo]++;
      ring();
    }
    /* A manager that has been stopped is as good as hung. */
    if (manager.pid > 0 && (news.ssi_signo != SIGCHLD || (pid_t)news.ssi_pid == manager.pid)) ask();
  }
  int status;
  for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG | __WALL)) > 0;) {
    if (pid == manager.pid) manager_ended(status);
    if (pid != shared->command || shared->command_status >= 0) continue;
    shared->command_status = status;
    ring();
  }
}

/* Seconds are counted as they pass, and not read from a clock, so that no time counts during which the anchor was frozen too. */
static void second_has_passed(void) {
  if (shared->answers != manager.answers) {
    manager.is_asked = false;
    manager.has_lasted = shared->stage == STAGE_SERVING;
  } else if (++manager.waited > shared->patience && shared->patience > 0) kill(manager.pid, SIGKILL);
}

static bool adopt_memory(void) {
  for (char **each = own_variables; *each; each++)
    if (after(*each, ANCHOR_VARIABLE)) memory = (int)parse_number(after(*each, ANCHOR_VARIABLE));
  uint32_t head[2];
  if (memory < 0 || syscall(SYS_pread64, (long)memory, head, sizeof head, 0L) != sizeof head) return false;
  return head[0] == ANCHOR_VERSION && (pid_t)head[1] == getpid();
}

static bool set_up(void) {
  bool is_adopted = adopt_memory();
  /* A new descriptor must not take the place of a standard stream that is closed. */
  for (int fd = 0; fd < 3; fd++)
    if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0) open("/", O_RDONLY);
  if (!is_adopted) memory = (int)syscall(SYS_memfd_create, "bootwave", 0L);
  if (memory < 0 || (!is_adopted && syscall(SYS_ftruncate, (long)memory, sizeof *shared) < 0)) return false;
  shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
  if (shared == MAP_FAILED) return false;
  if (!is_adopted && syscall(SYS_socketpair, (long)AF_UNIX, (long)SOCK_SEQPACKET, 0L, &shared->managers_end) < 0) return false;
  if (!is_adopted) shared->command_status = -1;
  shared->version = ANCHOR_VERSION;
  shared->anchor = getpid();
  pass_on(shared, false);
  fcntl(memory, F_SETFD, FD_CLOEXEC);
  fcntl(shared->anchors_end, F_SETFD, FD_CLOEXEC);
  struct rlimit files;
  syscall(SYS_prlimit64, 0L, (long)RLIMIT_NOFILE, NULL, &files);
  /* The kernel gives its first process few descriptors, and no process group that autofs could know the manager by. */
  if (is_machine && files.rlim_max < MACHINES_DESCRIPTORS) files.rlim_max = MACHINES_DESCRIPTORS;
  if (is_machine) syscall(SYS_setsid);
  files.rlim_cur = files.rlim_max;
  syscall(SYS_prlimit64, 0L, (long)RLIMIT_NOFILE, &files, NULL);
  return prctl(PR_SET_CHILD_SUBREAPER, 1) == 0;
}

/* The other signals keep their usual effect, so Ctrl-Z stops the anchor along with the manager, and Ctrl-\ ends both. */
static int hold_signals(void) {
  static const int taken[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGPWR, SIGCHLD};
  sigset_t set;
  sigemptyset(&set);
  for (size_t i = 0; i < sizeof taken / sizeof *taken; i++) sigaddset(&set, taken[i]);
  for (int signal = FIRST_REAL_TIME_SIGNAL; signal <= 64; signal++) sigaddset(&set, signal);
  sigset_t blocked = set;
  sigaddset(&blocked, SIGPIPE);
  sigaddset(&blocked, SIGTTOU);
  sigprocmask(SIG_SETMASK, &blocked, NULL);
  reset_signal_actions();
  is_machine = is_machines_init();
  return set_up() ? signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK) : -1;
}

/* Waits before the next manager, for longer the more have failed. Gives up where that is hopeless and an end is asked for. */
static struct timespec pause_before_manager(void) {
  uint32_t failures = shared->failures;
  if (failures >= HOPELESS && is_machine) {
    offer_shell(own_variables);
    return (struct timespec){.tv_sec = 1};
  }
  if (failures >= HOPELESS && (shared->stage == STAGE_NONE || shared->signals[SIGTERM] + shared->signals[SIGINT] > 0)) {
    say("there is no manager to stop the units in order, so every process is asked to end", "", 0);
    end_everything(shared->stop_patience);
    _exit(1);
  }
  uint32_t doublings = failures - FREE_FAILURES - 1;
  long milliseconds = failures <= FREE_FAILURES ? 0 : 100L << (doublings < MOST_DOUBLINGS ? doublings : MOST_DOUBLINGS);
  return (struct timespec){milliseconds / 1000, milliseconds % 1000 * 1000000};
}

int main(int count, char **arguments, char **variables) {
  own_arguments = arguments;
  own_variables = variables;
  int signals = hold_signals();
  if (count < 2 || signals < 0) {
    say(count < 2 ? "this program is started by bootwave, not by hand" : "the anchor cannot be set up: errno ", "", count < 2 ? 0 : errno);
    return count < 2 ? 2 : 1;
  }
  /* The system call counts this down, so it goes on from where it was after each event. */
  struct timespec left = {0};
  for (;;) {
    bool was_timed = manager.pid <= 0 || manager.is_asked;
    struct pollfd events[] = {
        {.fd = signals, .events = POLLIN},
        {.fd = shared->anchors_end, .events = POLLIN},
        {.fd = was_timed ? -1 : manager.work, .events = POLLIN},
    };
    long ready = syscall(SYS_ppoll, events, 3L, was_timed ? &left : NULL, NULL, 8L);
    if (events[1].revents) obey();
    if (events[2].revents) ask();
    bool had_manager = manager.pid > 0;
    if (events[0].revents) take_signals(signals);
    if (ready == 0 && had_manager) second_has_passed();
    else if (ready == 0) start_manager();
    bool may_give_up = !is_machine && shared->failures >= HOPELESS;
    if (manager.pid <= 0 && (had_manager || ready == 0 || may_give_up)) left = pause_before_manager();
    else if (ready == 0 || !was_timed) left = (struct timespec){.tv_sec = 1};
  }
}
