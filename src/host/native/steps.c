/* Makes the system calls that the manager has listed, between fork and exec. Which ones, and why, is not known here. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "keeper.h"

#define EXIT_FDS 202
#define EXIT_MEMORY 204
#define FILTER_INSTRUCTION_BYTES 8

/* The kernel's sock_fprog, which not every C library declares. */
struct filter {
  unsigned short length;
  void *instructions;
};

const struct step *steps_of(const struct request *request) { return (const struct step *)(const void *)(request + 1); }

static bool argument_is_sound(const struct argument *argument, uint32_t step, const char *bytes, size_t size) {
  uint64_t at = (uint64_t)argument->value;
  switch (argument->kind) {
    case ARGUMENT_NUMBER:
      return true;
    case ARGUMENT_DATA:
      return at < size;
    case ARGUMENT_RESULT:
      return at < step;
    case ARGUMENT_FILTER:
      return at <= size && argument->count <= (size - at) / FILTER_INSTRUCTION_BYTES;
    case ARGUMENT_STRINGS:
      for (uint32_t i = 0; i < argument->count; i++, at++) {
        const char *end = at < size ? memchr(bytes + at, '\0', size - at) : NULL;
        if (!end) return false;
        at = (uint64_t)(end - bytes);
      }
      return argument->own_pids <= argument->count;
    default:
      return false;
  }
}

bool request_is_sound(const struct request *request, size_t size) {
  if (size < sizeof *request || request->step_count == 0) return false;
  if (request->step_count > (size - sizeof *request) / sizeof(struct step)) return false;
  for (uint32_t i = 0; i < request->step_count; i++) {
    const struct step *step = &steps_of(request)[i];
    if (step->needs >= (int64_t)i) return false;
    for (int j = 0; j < 6; j++)
      if (!argument_is_sound(&step->arguments[j], i, (const char *)request, size)) return false;
  }
  return true;
}

static void *allocate(size_t size) {
  void *memory = calloc(1, size);
  if (!memory) _exit(EXIT_MEMORY);
  return memory;
}

static char **string_array(char *text, const struct argument *argument) {
  char **strings = allocate((argument->count + 1UL) * sizeof *strings);
  for (uint32_t i = 0; i < argument->count; i++, text += strlen(text) + 1) {
    strings[i] = text;
    if (i < argument->count - argument->own_pids) continue;
    size_t size = strlen(text) + 12;
    strings[i] = allocate(size);
    snprintf(strings[i], size, "%s%d", text, getpid());
  }
  return strings;
}

/* Replaces each offset by an address. It comes before the first step, since a limit or filter may forbid allocating. */
static void resolve_addresses(struct request *request) {
  struct step *steps = (struct step *)(void *)(request + 1);
  for (uint32_t i = 0; i < request->step_count; i++) {
    for (struct argument *argument = steps[i].arguments; argument < steps[i].arguments + 6; argument++) {
      if (argument->kind == ARGUMENT_NUMBER || argument->kind == ARGUMENT_RESULT) continue;
      void *address = (char *)request + argument->value;
      if (argument->kind == ARGUMENT_STRINGS) address = string_array(address, argument);
      if (argument->kind == ARGUMENT_FILTER) {
        struct filter *filter = allocate(sizeof *filter);
        *filter = (struct filter){(unsigned short)argument->count, address};
        address = filter;
      }
      argument->value = (intptr_t)address;
    }
  }
}

/* All move out of the way first, as one may sit where another belongs. Only the copies in place survive the exec. */
static bool place_descriptors(int *descriptors, int count, int kept) {
  if (kept < count && fcntl(kept, F_DUPFD_CLOEXEC, count) < 0) return false;
  for (int i = 0; i < count; i++)
    if (descriptors[i] < count && (descriptors[i] = fcntl(descriptors[i], F_DUPFD_CLOEXEC, count)) < 0) return false;
  for (int i = 0; i < count; i++)
    if (dup2(descriptors[i], i) < 0) return false;
  return true;
}

static long run_step(const struct step *step, const long *results) {
  long values[6];
  if (step->needs >= 0 && results[step->needs] < 0) return STEP_SKIPPED;
  for (int i = 0; i < 6; i++) {
    const struct argument *argument = &step->arguments[i];
    values[i] = argument->kind == ARGUMENT_RESULT ? results[argument->value] : (long)argument->value;
    if (argument->kind == ARGUMENT_RESULT && values[i] < 0) return STEP_SKIPPED;
  }
  long result = syscall(step->number, values[0], values[1], values[2], values[3], values[4], values[5]);
  return result < 0 ? -errno : result;
}

_Noreturn void run_steps(struct request *request, int *descriptors, int kept, struct progress *progress) {
  sigset_t none;
  sigemptyset(&none);
  if (!place_descriptors(descriptors, (int)request->descriptor_count, kept)) _exit(EXIT_FDS);
  resolve_addresses(request);
  sigprocmask(SIG_SETMASK, &none, NULL);
  for (uint32_t i = 0; i < request->step_count; i++) {
    const struct step *step = &steps_of(request)[i];
    progress->begun = i + 1;
    long result = progress->results[i] = run_step(step, progress->results);
    if (result < 0 && result != STEP_SKIPPED && result != -step->excused && step->exit_code != 0) _exit(step->exit_code);
  }
  _exit(EXIT_FAILURE);
}
