/* Reads /proc with system calls alone, since the keeper has no stdio (bare.c says why). */
#include <fcntl.h>
#include <string.h>

#include "keeper.h"

/* The kernel's linux_dirent64. */
struct entry {
  uint64_t inode, next;
  uint16_t size;
  uint8_t type;
  char name[];
};

char *append_text(char *end, const char *text) {
  size_t length = strlen(text);
  return (char *)memcpy(end, text, length + 1) + length;
}

char *append_number(char *end, pid_t number) {
  char digits[PID_BYTES], *first = digits + sizeof digits - 1;
  *first = '\0';
  do *--first = (char)('0' + number % 10);
  while ((number /= 10) > 0);
  return append_text(end, first);
}

unsigned long long parse_number(const char *text) {
  unsigned long long number = 0;
  for (; *text >= '0' && *text <= '9'; text++) number = number * 10 + (unsigned)(*text - '0');
  return number;
}

char *proc_path(char path[PROC_PATH_BYTES], pid_t pid, const char *name) {
  return append_text(append_text(append_number(append_text(path, "/proc/"), pid), "/"), name);
}

int open_in_proc(pid_t pid, const char *name, int flags) {
  char path[PROC_PATH_BYTES];
  proc_path(path, pid, name);
  return open(path, flags | O_CLOEXEC);
}

bool read_in_proc(pid_t pid, const char *name, char *text, size_t size) {
  int fd = open_in_proc(pid, name, O_RDONLY);
  if (fd < 0) return false;
  ssize_t length = read(fd, text, size - 1);
  close(fd);
  text[length > 0 ? length : 0] = '\0';
  return length > 0;
}

bool open_numbers(struct numbers *folder, const char *path) {
  folder->at = folder->length = 0;
  return (folder->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) >= 0;
}

int next_number(struct numbers *folder) {
  for (;;) {
    if (folder->at == folder->length) {
      folder->at = 0;
      folder->length = syscall(SYS_getdents64, folder->fd, folder->entries, sizeof folder->entries);
      if (folder->length <= 0) break;
    }
    const struct entry *entry = (const void *)(folder->entries + folder->at);
    folder->at += entry->size;
    int number = (int)parse_number(entry->name);
    if (number > 0) return number;
  }
  close(folder->fd);
  return 0;
}
