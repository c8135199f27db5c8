/* Ties a descriptor into Node's event loop, and a signal to a descriptor. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "addon.h"

/* The few parts of libuv 1's stable interface that are used, declared here so that building needs no Node headers. */
typedef struct uv_handle uv_handle;
enum { UV_READABLE = 1, UV_POLL = 8 };
size_t uv_handle_size(int type);
void *uv_handle_get_data(const uv_handle *handle);
void uv_handle_set_data(uv_handle *handle, void *data);
int uv_poll_init(struct uv_loop_s *loop, uv_handle *handle, int fd);
int uv_poll_start(uv_handle *handle, int events, void (*callback)(uv_handle *, int, int));
int uv_backend_fd(const struct uv_loop_s *loop);
void uv_close(uv_handle *handle, void (*closed)(uv_handle *));

struct watch {
  napi_env env;
  napi_ref callback;
  napi_async_context context;
  uv_handle *handle;
};

static void on_readable(uv_handle *handle, int status, int events) {
  (void)status;
  (void)events;
  const struct watch *watch = uv_handle_get_data(handle);
  napi_env env = watch->env;
  napi_handle_scope scope;
  napi_value callback, global, error;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, watch->callback, &callback);
  napi_get_global(env, &global);
  if (napi_make_callback(env, watch->context, global, callback, 0, NULL, NULL) == napi_pending_exception &&
      napi_get_and_clear_last_exception(env, &error) == napi_ok)
    napi_fatal_exception(env, error);
  napi_close_handle_scope(env, scope);
}

static void on_closed(uv_handle *handle) {
  struct watch *watch = uv_handle_get_data(handle);
  napi_delete_reference(watch->env, watch->callback);
  napi_async_destroy(watch->env, watch->context);
  free(watch);
  free(handle);
}

static napi_value stop_watching(napi_env env, napi_callback_info info) {
  void *watch;
  napi_get_cb_info(env, info, NULL, NULL, NULL, &watch);
  uv_close(((struct watch *)watch)->handle, on_closed);
  return NULL;
}

napi_value watch_readable(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  struct uv_loop_s *loop;
  struct watch *watch = calloc(1, sizeof *watch);
  uv_handle *handle = calloc(1, uv_handle_size(UV_POLL));
  if (!watch || !handle || napi_get_uv_event_loop(env, &loop) != napi_ok || uv_poll_init(loop, handle, (int)number_at(&call, 0)) != 0) {
    free(watch);
    free(handle);
    napi_throw_error(env, NULL, "cannot watch the descriptor");
    return NULL;
  }
  napi_value name, stop;
  *watch = (struct watch){.env = env, .handle = handle};
  napi_create_string_utf8(env, "bootwave", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, NULL, name, &watch->context);
  napi_create_reference(env, call.arguments[1], 1, &watch->callback);
  uv_handle_set_data(handle, watch);
  uv_poll_start(handle, UV_READABLE, on_readable);
  napi_create_function(env, "stop", NAPI_AUTO_LENGTH, stop_watching, watch, &stop);
  return stop;
}

napi_value loop_descriptor(napi_env env, __attribute__((unused)) napi_callback_info info) {
  struct uv_loop_s *loop;
  return number(env, napi_get_uv_event_loop(env, &loop) == napi_ok ? uv_backend_fd(loop) : -1);
}
