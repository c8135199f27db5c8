/*
 * Node seeds OpenSSL before it runs any code, and so waits until the kernel has gathered entropy. On a machine with no random
 * source of its own that takes a second or more, and the driver for one may be loaded only by the boot. So a bundle's script
 * preloads the addon into a system's manager, where this takes the place of the C library's function. Once the kernel is ready,
 * the two give the same. The manager takes no secret from OpenSSL: linux/random.ts asks the kernel.
 */
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

/* GRND_INSECURE. A kernel before 5.6 refuses it, and then there is nothing for it but to wait. */
#define WITHOUT_WAITING 4

__attribute__((visibility("default"))) int getentropy(void *buffer, size_t length) {
  long given = syscall(SYS_getrandom, buffer, length, WITHOUT_WAITING);
  if (given < 0) {
    do given = syscall(SYS_getrandom, buffer, length, 0);
    while (given < 0 && errno == EINTR);
  }
  return given == (long)length ? 0 : -1;
}
