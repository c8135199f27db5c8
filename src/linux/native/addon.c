/* The system calls that Node lacks. linux/kernel/addon.ts declares what each function takes and gives. */
#include "addon.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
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
      napi_get_array_length(env, call.arguments[2], &count) != napi_ok || count == 0 || count > DESCRIPTOR_BATCH)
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
  ssize_t length = receive_message((int)number_at(&call, 0), data, size, MSG_DONTWAIT, &received);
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
      {.utf8name = "reserveDescriptors", .method = reserve_descriptors},
      {.utf8name = "watchReadable", .method = watch_readable},
      {.utf8name = "forwardSignal", .method = forward_signal},
      {.utf8name = "askAccounts", .method = ask_accounts},
      {.utf8name = "writeUtmp", .method = write_utmp},
  };
  napi_define_properties(env, exports, sizeof functions / sizeof *functions, functions);
  return exports;
}
