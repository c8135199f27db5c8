/* What passes between the manager and a keeper. host/linux/processes/keeper-protocol.ts is the other half. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The most descriptors that one message can carry. */
#define DESCRIPTOR_BATCH 253

/* A request is this header, then the steps, then the data that their arguments point into. */
struct request {
  uint32_t step_count;
  uint32_t descriptor_count;
};

enum argument_kind {
  ARGUMENT_NUMBER,
  /* `value` is an offset into the request. */
  ARGUMENT_DATA,
  /* `value` is the index of an earlier step, whose result is meant. */
  ARGUMENT_RESULT,
  /* `count` strings from an offset on. The last `own_pids` of them get the process's id appended. */
  ARGUMENT_STRINGS,
  /* A seccomp program of `count` instructions at an offset. */
  ARGUMENT_FILTER,
};

struct argument {
  uint16_t kind;
  uint16_t own_pids;
  uint32_t count;
  int64_t value;
};

/* In place of a system call's number: the step calls `enter_user_namespace`. */
#define STEP_USER_NAMESPACE (-1)

/* One system call between fork and exec. The last step is the exec itself. */
struct step {
  int32_t number;
  /* What the process exits with if the call fails. With 0, it goes on. */
  int32_t exit_code;
  /* An earlier step without whose success this one is skipped, or -1. From -2 down: this one runs only if step `-2 - needs` did not succeed. */
  int32_t needs;
  /* An errno that is no fault. Steps that need this one are still skipped. */
  int32_t excused;
  struct argument arguments[6];
};

enum message_kind {
  /* From the keeper. */
  REPORT_FORKED,      /* pid; a: the keeper's own id */
  REPORT_STEP_FAILED, /* a: the step; b: errno */
  REPORT_EXECUTED,
  REPORT_EXITED,      /* pid; a: the wait status; b: whether nothing is left */
  REPORT_NOT_STARTED, /* a: errno, or 0 in answer to ORDER_ASK */
  /* From the manager. */
  ORDER_SIGNAL,       /* pid, or 0 for the command's own process; a: the signal */
  ORDER_SIGNAL_ALL,   /* a, b, and pid as a third: signals, or 0 */
  ORDER_WATCH,        /* pid */
  ORDER_DESCRIPTORS,  /* follows a request, with more of its descriptors */
  ORDER_START,        /* carries the first descriptors; a: the size of the request that follows; b: whether it is brief;
                         pid: whether the first descriptor is to be the command's controlling terminal */
  ORDER_ASK,          /* from a new manager, which does not know whether the order to start was sent */
};

struct message {
  /* In the lowest byte. Above it, an order about a running command has its number among those, so that it can be sent twice. */
  int32_t kind;
  int32_t pid;
  int32_t a;
  int32_t b;
};
