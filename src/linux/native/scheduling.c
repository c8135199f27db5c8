/* Runs the spawner and the keepers under the batch scheduling policy, and gives each command the manager's policy back. */
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "keeper.h"

static bool is_batch;

/* This makes the system call itself, because musl's sched_setscheduler does nothing. */
static bool set_policy(int policy) { return syscall(SYS_sched_setscheduler, 0, policy, &(struct sched_param){0}) == 0; }

void restore_policy(void) {
  if (is_batch) set_policy(SCHED_OTHER);
}

/*
 * A woken process of the batch policy waits for a free core or the end of a time slice. Otherwise each order would stop the
 * manager in the middle of handing out the next ones. Any policy but the usual one is someone's choice, and stays.
 */
void stop_preempting(void) {
  is_batch = syscall(SYS_sched_getscheduler, 0) == SCHED_OTHER && set_policy(SCHED_BATCH);
}
