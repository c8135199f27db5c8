/* The system calls that Node lacks. linux/addon.ts declares what each function takes and gives. */
#include "addon.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "descriptors.h"

static napi_value result_of(napi_env env, long result) { return number(env, result < 0 ? -errno : result); }

static napi_value system_call(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  long values[MOST_ARGUMENTS] = {0};
  char strings[MOST_ARGUMENTS][PATH_MAX];
  if (call.count == 0 || call.count > MOST_ARGUMENTS) return number(env, -EINVAL);
  for (size_t i = 0; i < call.count; i++) {
    napi_valuetype type;
    void *bytes = NULL;
    napi_typeof(env, call.arguments[i], &type);
    if (type == napi_number) values[i] = (long)number_at(&call, i);
    else if (type == napi_string && string_at(&call, i, strings[i], PATH_MAX)) values[i] = (long)strings[i];
    else if (napi_get_typedarray_info(env, call.arguments[i], NULL, NULL, &bytes, NULL, NULL) == napi_ok) values[i] = (long)bytes;
    else return number(env, type == napi_string ? -ENAMETOOLONG : -EINVAL);
  }
  long result;
  do result = syscall(values[0], values[1], values[2], values[3], values[4], values[5], values[6]);
  while (result < 0 && errno == EINTR);
  return result_of(env, result);
}

static napi_value send_with_descriptors(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  size_t size;
  uint32_t count;
  void *data;
  int descriptors[DESCRIPTOR_BATCH];
  if (napi_get_buffer_info(env, call.arguments[1], &data, &size) != napi_ok ||
      napi_get_array_length(env, call.arguments[2], &count) != napi_ok || count > DESCRIPTOR_BATCH)
    return number(env, -EINVAL);
  for (uint32_t i = 0; i < count; i++) {
    napi_value element;
    if (napi_get_element(env, call.arguments[2], i, &element) != napi_ok || napi_get_value_int32(env, element, &descriptors[i]) != napi_ok)
      return number(env, -EINVAL);
  }
  return result_of(env, send_message((int)number_at(&call, 0), data, size, descriptors, count));
}

static napi_value receive(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  size_t size;
  void *data;
  struct received received;
  if (napi_get_buffer_info(env, call.arguments[1], &data, &size) != napi_ok) return number(env, -EINVAL);
  ssize_t length = receive_message((int)number_at(&call, 0), data, size, MSG_DONTWAIT | (int)number_at(&call, 2), &received);
  if (length < 0) return number(env, -errno);

  napi_value message, descriptors, truncated;
  napi_create_object(env, &message);
  napi_create_array(env, &descriptors);
  napi_get_boolean(env, received.flags & (MSG_TRUNC | MSG_CTRUNC), &truncated);
  for (uint32_t i = 0; i < received.count; i++) napi_set_element(env, descriptors, i, number(env, received.descriptors[i]));
  napi_set_named_property(env, message, "length", number(env, length));
  napi_set_named_property(env, message, "truncated", truncated);
  napi_set_named_property(env, message, "pid", number(env, received.sender.pid));
  napi_set_named_property(env, message, "uid", number(env, received.sender.uid));
  napi_set_named_property(env, message, "gid", number(env, received.sender.gid));
  napi_set_named_property(env, message, "descriptors", descriptors);
  return message;
}

/* The mapping lasts as long as the process. */
static napi_value map_memory(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  size_t size = (size_t)number_at(&call, 1);
  napi_value buffer;
  int fd = (int)number_at(&call, 0);
  void *start = mmap(NULL, size, PROT_READ | PROT_WRITE, fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED, fd, 0);
  if (start == MAP_FAILED) return number(env, -errno);
  if (napi_create_external_arraybuffer(env, start, size, NULL, NULL, &buffer) != napi_ok) return number(env, -EINVAL);
  /* V8 would take all of it for memory in use, and collect the whole heap in the middle of a boot. */
  napi_adjust_external_memory(env, -(int64_t)size, &(int64_t){0});
  return buffer;
}

/* For a struct that points to other memory. An address has at most 52 bits, so a JavaScript number holds it. */
static napi_value address_of(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  void *data = NULL;
  napi_get_typedarray_info(env, call.arguments[0], NULL, NULL, &data, NULL, NULL);
  return number(env, (long)data);
}

/* Goes on from an earlier sum. It takes eight bytes at a time, so the result depends on where the pieces were cut. */
static napi_value checksum(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  size_t size = 0;
  void *data;
  napi_get_buffer_info(env, call.arguments[0], &data, &size);
  uint64_t sum = (uint64_t)size << 32 | (uint32_t)number_at(&call, 1);
  for (size_t at = 0; at < size; at += sizeof sum) {
    uint64_t word = 0;
    if (size - at >= sizeof word) memcpy(&word, (const char *)data + at, sizeof word);
    else memcpy(&word, (const char *)data + at, size - at);
    sum = (sum ^ word) * 0x9e3779b97f4a7c15U;
    sum ^= sum >> 32;
  }
  return number(env, (uint32_t)sum);
}

static void *grow_table(void *count) {
  int fd = -1;
  /* A number beyond the limit on open files is refused. */
  for (intptr_t size = (intptr_t)count; fd < 0 && size > 64; size /= 2) fd = fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, (int)size - 1);
  if (fd >= 0) close(fd);
  return NULL;
}

static napi_value reserve_descriptors(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  pthread_t thread;
  if (pthread_create(&thread, NULL, grow_table, (void *)(intptr_t)number_at(&call, 0)) == 0) pthread_detach(thread);
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {
      {.utf8name = "syscall", .method = system_call},
      {.utf8name = "send", .method = send_with_descriptors},
      {.utf8name = "receive", .method = receive},
      {.utf8name = "mapMemory", .method = map_memory},
      {.utf8name = "addressOf", .method = address_of},
      {.utf8name = "checksum", .method = checksum},
      {.utf8name = "execute", .method = execute},
      {.utf8name = "startChild", .method = start_child},
      {.utf8name = "watchChild", .method = watch_child},
      {.utf8name = "loopDescriptor", .method = loop_descriptor},
      {.utf8name = "reserveDescriptors", .method = reserve_descriptors},
      {.utf8name = "watchReadable", .method = watch_readable},
      {.utf8name = "askAccounts", .method = ask_accounts},
      {.utf8name = "writeUtmp", .method = write_utmp},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
