/* What the anchor does by itself where no manager will run. */
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "anchor.h"
#include "keeper.h"

/* The kernel gives its first namespace of processes this inode, and no other can have it. */
#define FIRST_PID_NAMESPACE 0xEFFFFFFCU
#define LOOKS_IN_A_SECOND 20

void say(const char *text, const char *more, int number) {
  char line[4400], *end = append_text(append_text(line, "bootwave: "), text);
  if (strlen(more) < 4096) end = append_text(end, more);
  end = append_text(number > 0 ? append_number(end, number) : end, "\n");
  if (ppoll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, &(struct timespec){0}, NULL) > 0)
    (void)!write(STDERR_FILENO, line, (size_t)(end - line));
}

bool is_machines_init(void) {
  struct stat space;
  if (getpid() != 1) return false;
  if (access("/proc/self", F_OK) < 0) syscall(SYS_mount, "proc", "/proc", "proc", 14L /* nosuid, nodev, noexec */, NULL);
  return syscall(SYS_newfstatat, (long)AT_FDCWD, "/proc/self/ns/pid", &space, 0L) == 0 && space.st_ino == FIRST_PID_NAMESPACE;
}

static bool is_keeper(pid_t pid) {
  static const char name[] = "bootwave-keeper\n";
  char text[sizeof name] = {0};
  read_in_proc(pid, "comm", text, sizeof text);
  size_t same = 0;
  while (same < sizeof name && text[same] == name[same]) same++;
  return same == sizeof name;
}

/* Keepers take no notice of SIGTERM, and end by themselves once the anchor has. */
static bool has_other_descendants(void) {
  struct processes found = {0};
  bool has_any = false;
  while (waitpid(-1, NULL, WNOHANG | __WALL) > 0) continue;
  find_descendants(&found, NULL);
  for (size_t i = 0; i < found.count && !has_any; i++) has_any = !is_keeper(found.items[i].pid);
  clear_processes(&found);
  return has_any;
}

void end_everything(uint32_t seconds) {
  learn_proc();
  signal_descendants((int[]){SIGTERM, SIGCONT}, 2, NULL);
  for (uint64_t looks = 0; looks < (uint64_t)seconds * LOOKS_IN_A_SECOND && has_other_descendants(); looks++)
    ppoll(NULL, 0, &(struct timespec){.tv_nsec = 1000000000 / LOOKS_IN_A_SECOND}, NULL);
  signal_descendants((int[]){SIGKILL}, 1, NULL);
}

void offer_shell(char **variables) {
  say("no manager can be started. Here is a shell; leave it to try again.", "", 0);
  pid_t shell = vfork();
  if (shell == 0) {
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    syscall(SYS_setsid);
    syscall(SYS_ioctl, 0L, (long)TIOCSCTTY, 1L);
    syscall(SYS_execve, "/bin/sh", (char *[]){"sh", NULL}, variables);
    _exit(127);
  }
  for (pid_t ended = 0; shell > 0 && ended != shell && ended >= 0;) ended = waitpid(-1, NULL, __WALL);
}
