/*
 * Feeds damaged requests to the keeper's checks, under the sanitizers. Of each request that passes, it reads all that a step
 * would hand to the kernel. No step is ever run.
 *
 * Usage: step-driver SEED RUNS REQUEST-FILE...
 */
#include <stdio.h>
#include <stdlib.h>

#include "keeper.h"

/* So that no mistake here can make a system call out of a fuzzed number. */
#define syscall(...) (abort(), 0L)
#include "steps.c"

char *append_number(char *end, pid_t number) {
  (void)number;
  /* The longest id, to take all the room that is promised. */
  return end + sprintf(end, "%d", 2147483647);
}

long enter_user_namespace(const char *uid_map, const char *gid_map, const char *setgroups) {
  (void)uid_map, (void)gid_map, (void)setgroups;
  abort();
}

static uint64_t state;

static uint64_t below(uint64_t limit) {
  state ^= state << 13, state ^= state >> 7, state ^= state << 17;
  return state % limit;
}

static void expect(bool holds, const char *what) {
  if (holds) return;
  fprintf(stderr, "%s\n", what);
  exit(1);
}

static void mutate(char *bytes, size_t size) {
  const uint32_t values[] = {0, 1, 2, 3, 4, 8, 0xffff, 0x10000, 0x7fffffff, 0x80000000, 0xffffffff, size - 1, size, below(size), below(8)};
  uint32_t value = values[below(sizeof values / sizeof *values)];
  if (below(4) == 0) bytes[below(size)] = (char)below(256);
  else if (below(8) == 0) memset(bytes + size - size / 16, 'x', size / 16);
  else if (size >= 4) memcpy(bytes + below(size / 4) * 4, &value, 4);
}

static volatile size_t sink;

/* `before` is the argument as it came, and `argument` has its address. */
static void read_argument(const struct argument *before, const struct argument *argument, uint32_t step) {
  void *address = (void *)(intptr_t)argument->value;
  if (argument->kind == ARGUMENT_RESULT) expect(argument->value >= 0 && argument->value < step, "a result is not an earlier step's");
  if (argument->kind == ARGUMENT_DATA) sink += strlen(address);
  if (argument->kind == ARGUMENT_STRINGS) {
    append_own_pid(argument);
    uint32_t count = 0;
    for (char **each = address; *each; each++, count++) sink += strlen(*each);
    expect(count == before->count, "a list of strings has another length");
  }
  if (argument->kind == ARGUMENT_FILTER) {
    const struct filter *filter = address;
    expect(filter->length == before->count, "a filter is cut short");
    for (size_t at = 0; at < filter->length * 8UL; at++) sink += ((const unsigned char *)filter->instructions)[at];
  }
}

/* The request and the room have exactly their sizes, so that the sanitizer sees any byte too many. */
static bool try_request(const char *bytes, size_t size, size_t room_size) {
  struct request *request = memcpy(malloc(size), bytes, size);
  struct room room = {calloc(1, room_size), room_size, 0};
  bool passes = request_is_sound(request, size) && resolve_addresses(request, &room);
  for (uint32_t i = 0; passes && i < request->step_count; i++) {
    const struct step *step = &steps_of(request)[i], *before = &steps_of((const void *)bytes)[i];
    expect(step->needs < (int64_t)i && -2 - (int64_t)step->needs < (int64_t)i, "a step needs one that is not earlier");
    for (int j = 0; j < 6; j++) read_argument(&before->arguments[j], &step->arguments[j], i);
  }
  free(request);
  free(room.start);
  return passes;
}

int main(int count, char **words) {
  static _Alignas(8) char sample[1 << 20], bytes[1 << 20];
  long runs = atol(words[2]), passed = 0, tried = 0;
  state = strtoull(words[1], NULL, 10) | 1;
  for (int i = 3; i < count; i++) {
    FILE *file = fopen(words[i], "r");
    size_t whole = fread(sample, 1, sizeof sample, file);
    fclose(file);
    expect(try_request(sample, whole, 11 * whole), "a request of the manager's is refused");
    for (long run = 0; run < runs; run++, tried++) {
      size_t size = below(8) ? whole : 1 + below(whole);
      memcpy(bytes, sample, size);
      for (uint64_t changes = 1 + below(4); changes > 0; changes--) mutate(bytes, size);
      passed += try_request(bytes, size, below(8) ? 11 * size : 1 + below(256));
    }
  }
  printf("{\"read\": %ld, \"refused\": %ld}\n", passed, tried - passed);
  return 0;
}
