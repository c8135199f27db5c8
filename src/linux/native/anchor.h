/* The memory and the messages that the anchor shares with the manager. linux/anchor.ts is the other half. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* After an upgrade a new anchor takes this memory over from an old one, and a new manager may meet an old anchor. */
#define ANCHOR_VERSION 1
/* Names the descriptor of the memory. */
#define ANCHOR_VARIABLE "BOOTWAVE_ANCHOR="
#define MOST_HELD 65536
#define PROGRAM_BYTES (2 << 20)

/* How far the anchor's child has come. It says so itself, and the anchor looks when it has ended. */
enum stage {
  STAGE_NONE,      /* a command like any other, so its exit is the anchor's */
  STAGE_MANAGING,  /* a manager, which is replaced if it ends */
  STAGE_SERVING,   /* and which has read its records */
  STAGE_LEAVING,   /* it ends on purpose, and so does the anchor */
  STAGE_REPLACING, /* it ends on purpose, and the anchor becomes `program` */
};

struct shared {
  uint32_t version;
  int32_t anchor;
  /* The two ends of the socket between them. The anchor keeps both, so that nothing on it is lost with a manager. */
  int32_t managers_end, anchors_end;
  uint32_t stage;
  /* How many managers have ended, how the last one did, and whether the anchor killed it for not answering. */
  uint32_t replaced;
  int32_t last_status;
  uint32_t has_hung;
  /* How many in a row have ended before they were of any use. */
  uint32_t failures;
  /* In seconds: how long the manager may leave the bell unanswered (0 for ever), and processes may take to end without one. */
  uint32_t patience, stop_patience;
  /* The manager counts this up each time that it hears the bell, which is a byte on the socket. */
  uint32_t answers;
  /* The one program that ASK_RUN starts: its id, why it could not be started, and its wait status or -1. */
  int32_t command, command_error, command_status;
  /* No descriptor from this number on is held. */
  uint32_t limit;
  /* What the anchor exits with after STAGE_LEAVING, however the manager then ends. */
  int32_t exit_code;
  /* How often each signal has come. */
  uint32_t signals[65];
  /* The manager's name for each descriptor that is held, by its number. Each new manager inherits it under that number. */
  _Alignas(4096) uint32_t tags[MOST_HELD];
  /* Its path, arguments and variables follow each other, each with a NUL. With no variables, it is a new anchor. */
  struct {
    uint32_t arguments, variables;
    char text[PROGRAM_BYTES - 8];
  } program;
  /* What comes after this is the manager's alone. */
};

/* A message is one of these, and then 32-bit words. */
enum ask {
  /* How many descriptors it carries, a tag for each, then the tags to let go of. A descriptor with the tag 0 is closed after that. */
  ASK_HOLD = 1,
  /* Carries a descriptor that is readable whenever the manager has something to do. */
  ASK_WATCH,
  ASK_RUN,
  /* The words are the name for the anchor's process. */
  ASK_NAME,
};

/* held.c */

void hold(struct shared *shared, uint32_t tag, int fd);
void let_go(struct shared *shared, uint32_t tag);
/* Has the held descriptors and the manager's end of the socket outlast an exec, or no longer. */
void pass_on(const struct shared *shared, bool is_passed);

/* last-resort.c */

/* Writes a line to standard error, unless that would block. A `number` above 0 goes after the text. */
void say(const char *text, const char *more, int number);
/* Whether this is the first process of a whole machine, which must never exit. */
bool is_machines_init(void);
/* Asks every process below the anchor to end, and kills those that have not after `seconds`. */
void end_everything(uint32_t seconds);
/* Gives the console a shell, and returns when that has ended. */
void offer_shell(char **variables);
