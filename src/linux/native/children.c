/* Runs programs, in this process's place or as its children. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "addon.h"
#include "keeper.h"

#define MOST_STREAMS 4

/* Takes words in one buffer, each with its NUL. The caller frees the list. */
static char **words_at(const struct call *call, size_t index) {
  size_t size = 0, count = 0;
  char *text;
  napi_get_buffer_info(call->env, call->arguments[index], (void **)&text, &size);
  char **words = size == 0 || text[size - 1] == '\0' ? calloc(size + 1, sizeof *words) : NULL;
  for (size_t at = 0; words && at < size; at += strlen(text + at) + 1) words[count++] = text + at;
  return words;
}

napi_value execute(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  char **words = words_at(&call, 0);
  int error = EINVAL;
  if (words && words[0] && execv(words[0], words) < 0) error = errno;
  free(words);
  return number(env, -error);
}

struct child {
  /* Its folder, its path, and then its arguments. */
  char **words, **variables;
  int *streams;
  size_t stream_count;
  bool has_own_session;
  volatile int error;
};

static _Noreturn void become(struct child *child) {
  int copies[MOST_STREAMS];
  bool is_set_up = (!child->has_own_session || setsid() >= 0) && chdir(child->words[0]) == 0;
  for (size_t i = 0; i < child->stream_count; i++) {
    int stream = child->streams[i] < 0 ? open("/dev/null", O_RDWR | O_CLOEXEC) : child->streams[i];
    copies[i] = fcntl(stream, F_DUPFD_CLOEXEC, MOST_STREAMS);
  }
  for (size_t i = 0; is_set_up && i < child->stream_count; i++) is_set_up = dup2(copies[i], (int)i) >= 0;
  sigset_t none;
  sigemptyset(&none);
  reset_signal_actions();
  sigprocmask(SIG_SETMASK, &none, NULL);
  if (is_set_up) execvpe(child->words[1], child->words + 2, child->variables);
  child->error = errno;
  _exit(127);
}

/* The child shares this process's memory until its exec, so none of Node's signal handlers may run in it. */
static pid_t start(struct child *child) {
  sigset_t all, before;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  pid_t pid = vfork();
  if (pid == 0) become(child);
  if (pid < 0) child->error = errno;
  else if (child->error) waitpid(pid, NULL, 0);
  sigprocmask(SIG_SETMASK, &before, NULL);
  return child->error ? -child->error : pid;
}

napi_value start_child(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  struct child child = {.words = words_at(&call, 0), .variables = words_at(&call, 1), .has_own_session = number_at(&call, 3) == 1};
  bool is_sound = napi_get_typedarray_info(env, call.arguments[2], NULL, &child.stream_count, (void **)&child.streams, NULL, NULL) == napi_ok &&
                  child.stream_count <= MOST_STREAMS && child.variables && child.words && child.words[0] && child.words[1];
  pid_t result = is_sound ? start(&child) : -EINVAL;
  free(child.words);
  free(child.variables);
  return number(env, result);
}

/* The argument holds the child's id in its upper half, and the pipe in its lower. */
static void *wait_and_close(void *argument) {
  siginfo_t unused;
  while (waitid(P_PID, (id_t)((uintptr_t)argument >> 32), &unused, WEXITED | WNOWAIT) < 0 && errno == EINTR) continue;
  close((int)(uintptr_t)argument);
  return NULL;
}

/* A thread serves where a pidfd cannot be had, and where SIGCHLD is out of reach, as in a program's worker. */
napi_value watch_child(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  int ends[2];
  pthread_t thread;
  if (pipe2(ends, O_CLOEXEC) < 0) return number(env, -errno);
  int error = pthread_create(&thread, NULL, wait_and_close, (void *)((uintptr_t)number_at(&call, 0) << 32 | (uintptr_t)ends[1]));
  if (error == 0) pthread_detach(thread);
  for (int i = 0; error && i < 2; i++) close(ends[i]);
  return number(env, error ? -error : ends[0]);
}
