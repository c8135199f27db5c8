/* spawn-floor COUNT [PROGRAM...]. Runs `touch` COUNT times, 64 at once. After each it starts PROGRAM, and leaves that running. */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>

extern char **environ;

static void start(char **argv) {
  if (posix_spawn(NULL, argv[0], NULL, NULL, argv, environ) != 0) exit(1);
}

int main(int argc, char **argv) {
  int count = atoi(argv[1]);
  for (int started = 0, ended = 0; ended < count;) {
    if (started < count && started - ended < 64) {
      char path[32];
      snprintf(path, sizeof path, "/run/ran/%d", started++);
      start((char *[]){"/bin/touch", path, NULL});
      continue;
    }
    if (wait(NULL) < 0) return 1;
    ended++;
    if (argc > 2) start(argv + 2);
  }
  return 0;
}
