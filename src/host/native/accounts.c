/* Users, groups and login records, through the C library so that the system's name services apply. */
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <utmpx.h>

#include "addon.h"

#define NAME_BYTES 256
/* An entry holds all of a group's members. */
#define ENTRY_BYTES (1 << 20)
#define MOST_GROUPS 65536

static void set_string(napi_env env, napi_value object, const char *key, const char *text) {
  napi_value value;
  napi_create_string_utf8(env, text ? text : "", NAPI_AUTO_LENGTH, &value);
  napi_set_named_property(env, object, key, value);
}

napi_value find_user(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  char name[NAME_BYTES], storage[16384];
  struct passwd entry, *found = NULL;
  if (string_at(&call, 0, name, sizeof name)) getpwnam_r(name, &entry, storage, sizeof storage, &found);
  else if (number_at(&call, 0) >= 0) getpwuid_r((uid_t)number_at(&call, 0), &entry, storage, sizeof storage, &found);
  if (!found) return NULL;

  napi_value user;
  napi_create_object(env, &user);
  napi_set_named_property(env, user, "uid", number(env, found->pw_uid));
  napi_set_named_property(env, user, "gid", number(env, found->pw_gid));
  set_string(env, user, "name", found->pw_name);
  set_string(env, user, "home", found->pw_dir);
  set_string(env, user, "shell", found->pw_shell);
  return user;
}

napi_value find_group(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  char name[NAME_BYTES], *storage = malloc(ENTRY_BYTES);
  struct group entry, *found = NULL;
  if (storage && string_at(&call, 0, name, sizeof name)) getgrnam_r(name, &entry, storage, ENTRY_BYTES, &found);
  else if (storage && number_at(&call, 0) >= 0) getgrgid_r((gid_t)number_at(&call, 0), &entry, storage, ENTRY_BYTES, &found);
  napi_value gid = found ? number(env, found->gr_gid) : NULL;
  free(storage);
  return gid;
}

napi_value groups_of(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  char name[NAME_BYTES];
  int count = MOST_GROUPS;
  gid_t *groups = malloc(MOST_GROUPS * sizeof *groups);
  napi_value list;
  napi_create_array(env, &list);
  if (groups && string_at(&call, 0, name, sizeof name) && getgrouplist(name, (gid_t)number_at(&call, 1), groups, &count) >= 0)
    for (int i = 0; i < count; i++) napi_set_element(env, list, (uint32_t)i, number(env, groups[i]));
  free(groups);
  return list;
}

/* A field of a login record is cut to its size, and needs no NUL. */
static void fill(const struct call *call, size_t index, char *field, size_t size) {
  char text[NAME_BYTES];
  if (string_at(call, index, text, sizeof text)) memcpy(field, text, strnlen(text, size));
}

napi_value write_utmp(napi_env env, napi_callback_info info) {
  struct call call = call_of(env, info);
  struct utmpx record = {.ut_type = (short)number_at(&call, 0), .ut_pid = (pid_t)number_at(&call, 1)};
  struct timeval now;
  fill(&call, 2, record.ut_id, sizeof record.ut_id);
  fill(&call, 3, record.ut_line, sizeof record.ut_line);
  fill(&call, 4, record.ut_user, sizeof record.ut_user);
  gettimeofday(&now, NULL);
  record.ut_tv.tv_sec = (__typeof__(record.ut_tv.tv_sec))now.tv_sec;
  record.ut_tv.tv_usec = (__typeof__(record.ut_tv.tv_usec))now.tv_usec;

  setutxent();
  bool written = pututxline(&record) != NULL;
  endutxent();
  updwtmpx("/var/log/wtmp", &record);
  napi_value result;
  napi_get_boolean(env, written, &result);
  return result;
}
