/*
 * The little that the keeper and the anchor need of a C library, in place of one. A sanitized build links the real library instead.
 *
 * There is a keeper for each running service, so what it costs to fork one and to end it decides much of a boot and a
 * shutdown. That cost is page faults and page tables, and in some virtual machines each of those is a call to the hypervisor.
 * Without a library the program is a few pages long, and its code, data and stack all lie under one page table.
 */
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* Nothing recurses, and the largest frame holds 8,192 descriptors. */
#define STACK_BYTES 65536
#define TEXT(x) #x
#define NUMBER(x) TEXT(x)
#define KERNEL_SIGSET_BYTES 8
/* No page is larger, on either processor. */
#define LARGEST_PAGE 65536UL

int main(int count, char **arguments, char **variables);

static int error_number;
unsigned long __stack_chk_guard;
__attribute__((used, aligned(16))) static char stack[STACK_BYTES];

int *__errno_location(void) { return &error_number; }

_Noreturn void __stack_chk_fail(void) { __builtin_trap(); }

/* The kernel gives a failure as a small negative number. */
__attribute__((used)) static long checked(long result) {
  if (result >= 0 || result < -4095) return result;
  error_number = (int)-result;
  return -1;
}

/* vfork's child runs on the parent's stack, so the parent must keep its return address in a register. */
#if defined(__x86_64__)
__asm__(
    ".text\n.globl _start, syscall, vfork\n"
    "_start: mov %rsp, %rdi; lea stack+" NUMBER(STACK_BYTES) "(%rip), %rsp; call begin\n"
    "syscall: mov %rdi, %rax; mov %rsi, %rdi; mov %rdx, %rsi; mov %rcx, %rdx; mov %r8, %r10; mov %r9, %r8; mov 8(%rsp), %r9\n"
    "  syscall; mov %rax, %rdi; jmp checked\n"
    "vfork: pop %rsi; mov $" NUMBER(SYS_vfork) ", %eax; syscall; push %rsi; mov %rax, %rdi; jmp checked\n");
#elif defined(__aarch64__)
__asm__(
    ".text\n.globl _start, syscall, vfork\n"
    "_start: mov x0, sp; ldr x1, =stack+" NUMBER(STACK_BYTES) "; mov sp, x1; bl begin\n"
    "syscall: mov x8, x0; mov x0, x1; mov x1, x2; mov x2, x3; mov x3, x4; mov x4, x5; mov x5, x6; svc 0; b checked\n"
    "vfork: mov x0, " NUMBER(CLONE_VM | CLONE_VFORK | SIGCHLD) "; mov x1, 0; mov x8, " NUMBER(SYS_clone) "; svc 0; b checked\n.ltorg\n");
#endif

/* `first` is the stack that the kernel has made: the count of arguments, the arguments, the environment, and then facts in pairs. */
__attribute__((used, no_stack_protector)) static void begin(unsigned long *first) {
  unsigned long *fact = first + first[0] + 2, page = LARGEST_PAGE, top = 0;
  char **variables = (char **)fact;
  while (*fact++) continue;
  for (; fact[0] != AT_NULL; fact += 2) {
    if (fact[0] == AT_RANDOM) memcpy(&__stack_chk_guard, (void *)fact[1], sizeof __stack_chk_guard);
    if (fact[0] == AT_PAGESZ) page = fact[1];
    if (fact[0] == AT_EXECFN) top = fact[1] + strlen((char *)fact[1]);
  }
  /* That stack would cost each keeper three more page tables. Without it, ps shows a keeper's name in brackets. */
  unsigned long bottom = (unsigned long)first / page * page;
  if (top > bottom) madvise((void *)bottom, top - bottom, MADV_DONTFORK);
  _exit(main((int)first[0], (char **)(first + 1), variables));
}

void _exit(int code) {
  for (;;) syscall(SYS_exit_group, code);
}

#define CALL(type, name, parameters, ...) \
  type name parameters { return (type)syscall(__VA_ARGS__); }

CALL(ssize_t, read, (int fd, void *into, size_t size), SYS_read, fd, into, size)
CALL(ssize_t, write, (int fd, const void *from, size_t size), SYS_write, fd, from, size)
CALL(int, open, (const char *path, int flags, ...), SYS_openat, AT_FDCWD, path, flags, 0)
CALL(int, close, (int fd), SYS_close, fd)
CALL(int, access, (const char *path, int mode), SYS_faccessat, AT_FDCWD, path, mode)
CALL(int, dup3, (int from, int to, int flags), SYS_dup3, from, to, flags)
CALL(int, pipe2, (int ends[2], int flags), SYS_pipe2, ends, flags)
CALL(int, ppoll, (struct pollfd *events, nfds_t count, const struct timespec *limit, const sigset_t *mask), SYS_ppoll, events, count, limit, mask, KERNEL_SIGSET_BYTES)
CALL(ssize_t, send, (int fd, const void *from, size_t size, int flags), SYS_sendto, fd, from, size, flags, NULL, 0)
CALL(ssize_t, recv, (int fd, void *into, size_t size, int flags), SYS_recvfrom, fd, into, size, flags, NULL, NULL)
CALL(ssize_t, recvmsg, (int fd, struct msghdr *message, int flags), SYS_recvmsg, fd, message, flags)
CALL(int, getsockopt, (int fd, int level, int name, void *value, socklen_t *size), SYS_getsockopt, fd, level, name, value, size)
CALL(void *, mmap, (void *at, size_t size, int access, int flags, int fd, off_t offset), SYS_mmap, at, size, (long)access, (long)flags, (long)fd, offset)
CALL(int, munmap, (void *at, size_t size), SYS_munmap, at, size)
CALL(int, madvise, (void *at, size_t size, int advice), SYS_madvise, at, size, advice)
CALL(pid_t, getpid, (void), SYS_getpid)
CALL(pid_t, getppid, (void), SYS_getppid)
CALL(uid_t, geteuid, (void), SYS_geteuid)
CALL(int, seteuid, (uid_t uid), SYS_setresuid, -1, uid, -1)
CALL(int, setns, (int fd, int kind), SYS_setns, fd, kind)
CALL(int, kill, (pid_t pid, int signal), SYS_kill, pid, signal)
CALL(pid_t, waitpid, (pid_t pid, int *status, int flags), SYS_wait4, pid, status, flags, NULL)
CALL(int, waitid, (idtype_t kind, id_t id, siginfo_t *info, int flags), SYS_waitid, kind, id, info, flags, NULL)
CALL(int, sigprocmask, (int how, const sigset_t *set, sigset_t *old), SYS_rt_sigprocmask, how, set, old, KERNEL_SIGSET_BYTES)
CALL(int, signalfd, (int fd, const sigset_t *set, int flags), SYS_signalfd4, fd, set, KERNEL_SIGSET_BYTES, flags)

/* The keeper calls each of these with one more argument, an int. */
#define CALL_WITH_ONE_MORE(name, parameters, last, ...) \
  int name parameters {                                 \
    va_list rest;                                       \
    va_start(rest, last);                               \
    long value = va_arg(rest, int);                     \
    va_end(rest);                                       \
    return (int)syscall(__VA_ARGS__, value, 0L, 0L, 0L); \
  }

CALL_WITH_ONE_MORE(fcntl, (int fd, int command, ...), command, SYS_fcntl, fd, command)
CALL_WITH_ONE_MORE(prctl, (int option, ...), option, SYS_prctl, option)

void *memset(void *into, int byte, size_t size) {
  for (size_t i = 0; i < size; i++) ((char *)into)[i] = (char)byte;
  return into;
}

void *memcpy(void *restrict into, const void *restrict from, size_t size) {
  for (size_t i = 0; i < size; i++) ((char *)into)[i] = ((const char *)from)[i];
  return into;
}

size_t strlen(const char *text) {
  size_t length = 0;
  while (text[length]) length++;
  return length;
}

int sigemptyset(sigset_t *set) {
  memset(set, 0, sizeof *set);
  return 0;
}

int sigfillset(sigset_t *set) {
  memset(set, 0xff, sizeof *set);
  return 0;
}

int sigaddset(sigset_t *set, int signal) {
  ((unsigned char *)set)[(signal - 1) / 8] |= (unsigned char)(1 << (signal - 1) % 8);
  return 0;
}
