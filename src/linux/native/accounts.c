/* Users, groups and login records, through the C library so that the system's name services apply. */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pthread.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/types.h>
#include <unistd.h>
#include <utmpx.h>

#include "addon.h"

#define NAME_BYTES 256
/* An entry holds all of a group's members. */
#define ENTRY_BYTES (1 << 20)
#define MOST_GROUPS (ENTRY_BYTES / (int)sizeof(gid_t))

/* In the order of QUESTIONS in linux/exec/accounts.ts. */
enum question_kind { USER, GROUP, MEMBERSHIPS };

struct question {
  enum question_kind kind;
  /* Empty where the question is about `id`. */
  char name[NAME_BYTES];
  id_t id;
  FILE *answer;
  void *storage;
};

/* Each field of an answer ends in a NUL. An account that does not exist has no fields. */
static void answer_user(const struct question *question) {
  struct passwd entry, *found = NULL;
  if (*question->name) getpwnam_r(question->name, &entry, question->storage, ENTRY_BYTES, &found);
  else getpwuid_r(question->id, &entry, question->storage, ENTRY_BYTES, &found);
  if (!found) return;
  fprintf(question->answer, "%u%c%u%c", found->pw_uid, 0, found->pw_gid, 0);
  const char *texts[] = {found->pw_name, found->pw_dir, found->pw_shell};
  for (size_t i = 0; i < 3; i++) fprintf(question->answer, "%s%c", texts[i] ? texts[i] : "", 0);
}

static void answer_group(const struct question *question) {
  struct group entry, *found = NULL;
  if (*question->name) getgrnam_r(question->name, &entry, question->storage, ENTRY_BYTES, &found);
  else getgrgid_r(question->id, &entry, question->storage, ENTRY_BYTES, &found);
  if (found) fprintf(question->answer, "%u%c", found->gr_gid, 0);
}

static void answer_memberships(const struct question *question) {
  gid_t *groups = question->storage;
  int count = MOST_GROUPS;
  if (getgrouplist(question->name, question->id, groups, &count) < 0) return;
  for (int i = 0; i < count; i++) fprintf(question->answer, "%u%c", groups[i], 0);
}

static void discard(struct question *question) {
  if (question->answer) fclose(question->answer);
  free(question->storage);
  free(question);
}

static void *answer(void *argument) {
  struct question *question = argument;
  if (question->kind == USER) answer_user(question);
  else if (question->kind == GROUP) answer_group(question);
  else answer_memberships(question);
  discard(question);
  return NULL;
}

/*
 * A name service can take minutes, so each question gets a thread, and the caller gets a pipe to read the answer from. Node's
 * own pool of threads would not do: a few slow questions would fill it, and the process waits for that pool when it exits.
 */
napi_value ask_accounts(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  struct question *question = calloc(1, sizeof *question);
  int ends[2] = {-1, -1}, error = 0;
  pthread_t thread;
  if (!question) return number(env, -ENOMEM);
  question->kind = (enum question_kind)number_at(&call, 0);
  question->id = (id_t)number_at(&call, 2);
  if (!string_at(&call, 1, question->name, NAME_BYTES)) error = ENAMETOOLONG;
  else if (!(question->storage = malloc(ENTRY_BYTES)) || pipe2(ends, O_CLOEXEC) < 0 || !(question->answer = fdopen(ends[1], "w"))) error = errno;
  else error = pthread_create(&thread, NULL, answer, question);
  if (error == 0) {
    pthread_detach(thread);
    return number(env, ends[0]);
  }
  if (ends[0] >= 0) close(ends[0]);
  if (ends[1] >= 0 && !question->answer) close(ends[1]);
  discard(question);
  return number(env, -error);
}

/* A field of a login record is cut to its size, and needs no NUL. */
static void fill(const struct call *call, size_t index, char *field, size_t size) {
  char text[NAME_BYTES];
  if (string_at(call, index, text, sizeof text)) memcpy(field, text, strnlen(text, size));
}

napi_value write_utmp(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  struct utmpx record = {.ut_type = (short)number_at(&call, 0), .ut_pid = (pid_t)number_at(&call, 1)};
  struct timeval now;
  fill(&call, 2, record.ut_id, sizeof record.ut_id);
  fill(&call, 3, record.ut_line, sizeof record.ut_line);
  fill(&call, 4, record.ut_user, sizeof record.ut_user);
  gettimeofday(&now, NULL);
  record.ut_tv.tv_sec = (__typeof__(record.ut_tv.tv_sec))now.tv_sec;
  record.ut_tv.tv_usec = (__typeof__(record.ut_tv.tv_usec))now.tv_usec;

  setutxent();
  bool written = pututxline(&record) != NULL;
  endutxent();
  updwtmpx("/var/log/wtmp", &record);
  napi_value result;
  napi_get_boolean(env, written, &result);
  return result;
}
