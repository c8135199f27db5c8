#pragma once

#define NAPI_VERSION 8
#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>

#define MOST_ARGUMENTS 7

struct call {
  napi_env env;
  size_t count;
  napi_value arguments[MOST_ARGUMENTS];
};

static inline struct call call_of(napi_env env, napi_callback_info info) {
  struct call call = {.env = env, .count = MOST_ARGUMENTS};
  napi_get_cb_info(env, info, &call.count, call.arguments, NULL, NULL);
  return call;
}

static inline napi_value number(napi_env env, int64_t value) {
  napi_value result = NULL;
  napi_create_int64(env, value, &result);
  return result;
}

/* -1 for what is not a number, which no system call takes for a descriptor or an id. */
static inline int64_t number_at(const struct call *call, size_t index) {
  int64_t value = -1;
  napi_get_value_int64(call->env, call->arguments[index], &value);
  return value;
}

/* False for what is not a string, or does not fit. */
static inline bool string_at(const struct call *call, size_t index, char *text, size_t size) {
  size_t length = 0;
  return napi_get_value_string_utf8(call->env, call->arguments[index], NULL, 0, &length) == napi_ok && length < size &&
         napi_get_value_string_utf8(call->env, call->arguments[index], text, size, &length) == napi_ok;
}

/* accounts.c */
napi_value ask_accounts(napi_env env, napi_callback_info info);
napi_value write_utmp(napi_env env, napi_callback_info info);

/* children.c */
napi_value execute(napi_env env, napi_callback_info info);
napi_value start_child(napi_env env, napi_callback_info info);
napi_value watch_child(napi_env env, napi_callback_info info);

/* events.c */
napi_value watch_readable(napi_env env, napi_callback_info info);
napi_value loop_descriptor(napi_env env, napi_callback_info info);
