/* Makes the system calls that the manager has listed, between fork and exec. Which ones, and why, is not known here. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "keeper.h"

#define EXIT_FDS 202
#define FILTER_INSTRUCTION_BYTES 8

/* The kernel's sock_fprog, which not every C library declares. */
struct filter {
  unsigned short length;
  void *instructions;
};

void *take_room(struct room *room, size_t size) {
  size_t start = room->used, end = start + (size + 7) / 8 * 8;
  if (end > room->size) return NULL;
  room->used = end;
  return room->start + start;
}

const struct step *steps_of(const struct request *request) { return (const struct step *)(const void *)(request + 1); }

/* Data must lie after the steps, since those are rewritten while the addresses are resolved. It ends in a NUL, as any text must. */
static bool argument_is_sound(const struct argument *argument, uint32_t step, const struct request *request, size_t size) {
  const char *bytes = (const char *)request;
  uint64_t at = (uint64_t)argument->value;
  bool is_in_data = at >= sizeof *request + request->step_count * sizeof(struct step) && at < size && !bytes[size - 1];
  switch (argument->kind) {
    case ARGUMENT_NUMBER:
      return true;
    case ARGUMENT_DATA:
      return is_in_data;
    case ARGUMENT_RESULT:
      return at < step;
    case ARGUMENT_FILTER:
      return is_in_data && argument->count <= UINT16_MAX && argument->count <= (size - at) / FILTER_INSTRUCTION_BYTES;
    case ARGUMENT_STRINGS:
      if (!is_in_data) return false;
      for (uint32_t i = 0; i < argument->count; i++, at++) {
        while (at < size && bytes[at]) at++;
        if (at >= size) return false;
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
    if (step->needs >= (int64_t)i || -2 - (int64_t)step->needs >= (int64_t)i) return false;
    for (int j = 0; j < 6; j++)
      if (!argument_is_sound(&step->arguments[j], i, request, size)) return false;
  }
  return true;
}

/* One block holds the pointers and, after them, the strings that have room for the process's id. */
static char **string_array(char *text, const struct argument *argument, struct room *memory) {
  size_t pointers = (argument->count + 1UL) * sizeof(char *), size = pointers;
  uint32_t plain = argument->count - argument->own_pids;
  char *each = text;
  for (uint32_t i = 0; i < argument->count; i++, each += strlen(each) + 1) size += i < plain ? 0 : strlen(each) + PID_BYTES;
  char **strings = take_room(memory, size);
  if (!strings) return NULL;
  char *room = (char *)strings + pointers;
  for (uint32_t i = 0; i < argument->count; i++, text += strlen(text) + 1) {
    strings[i] = i < plain ? text : memcpy(room, text, strlen(text) + 1);
    if (i >= plain) room += strlen(text) + PID_BYTES;
  }
  strings[argument->count] = NULL;
  return strings;
}

static struct argument *argument_at(struct request *request, size_t index) {
  return &((struct step *)(void *)(request + 1))[index / 6].arguments[index % 6];
}

bool resolve_addresses(struct request *request, struct room *room) {
  bool complete = true;
  for (size_t i = 0; i < request->step_count * 6UL; i++) {
    struct argument *argument = argument_at(request, i);
    if (argument->kind == ARGUMENT_NUMBER || argument->kind == ARGUMENT_RESULT) continue;
    void *address = (char *)request + argument->value;
    if (argument->kind == ARGUMENT_STRINGS) address = string_array(address, argument, room);
    if (argument->kind == ARGUMENT_FILTER) {
      struct filter *filter = take_room(room, sizeof *filter);
      if (filter) *filter = (struct filter){(unsigned short)argument->count, address};
      address = filter;
    }
    argument->value = (intptr_t)address;
    complete = complete && address;
  }
  return complete;
}

static void append_own_pid(const struct argument *argument) {
  char **strings = (char **)(intptr_t)argument->value;
  for (uint32_t i = argument->count - argument->own_pids; i < argument->count; i++)
    append_number(strings[i] + strlen(strings[i]), getpid());
}

/* All move out of the way first, as one may sit where another belongs. Only the copies in place survive the exec. */
static bool place_descriptors(const int *descriptors, int count, int kept) {
  int moved[count + 1];
  if (kept >= 0 && kept < count && fcntl(kept, F_DUPFD_CLOEXEC, count) < 0) return false;
  for (int i = 0; i < count; i++)
    if ((moved[i] = descriptors[i] < count ? fcntl(descriptors[i], F_DUPFD_CLOEXEC, count) : descriptors[i]) < 0) return false;
  for (int i = 0; i < count; i++)
    if (dup3(moved[i], i, 0) < 0) return false;
  return true;
}

static long run_step(const struct step *step, const long *results) {
  long values[6];
  if (step->needs >= 0 && results[step->needs] < 0) return STEP_SKIPPED;
  if (step->needs < -1 && results[-2 - step->needs] >= 0) return STEP_SKIPPED;
  for (int i = 0; i < 6; i++) {
    const struct argument *argument = &step->arguments[i];
    values[i] = argument->kind == ARGUMENT_RESULT ? results[argument->value] : (long)argument->value;
    if (argument->kind == ARGUMENT_RESULT && values[i] < 0) return STEP_SKIPPED;
    if (argument->kind == ARGUMENT_STRINGS) append_own_pid(argument);
  }
  long result = step->number == STEP_USER_NAMESPACE
                    ? enter_user_namespace((const char *)values[0], (const char *)values[1], (const char *)values[2])
                    : syscall(step->number, values[0], values[1], values[2], values[3], values[4], values[5]);
  return result < 0 ? -errno : result;
}

_Noreturn void run_steps(const struct request *request, const int *descriptors, int kept, struct progress *progress) {
  sigset_t none;
  sigemptyset(&none);
  if (!place_descriptors(descriptors, (int)request->descriptor_count, kept)) _exit(EXIT_FDS);
  sigprocmask(SIG_SETMASK, &none, NULL);
  for (uint32_t i = 0; i < request->step_count; i++) {
    const struct step *step = &steps_of(request)[i];
    progress->begun = i + 1;
    long result = progress->results[i] = run_step(step, progress->results);
    if (result < 0 && result != STEP_SKIPPED && result != -step->excused && step->exit_code != 0) _exit(step->exit_code);
  }
  _exit(EXIT_FAILURE);
}
