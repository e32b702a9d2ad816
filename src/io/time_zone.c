#include "io/time_zone.h"

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* The C library takes a name that it does not know for UTC, so the zone's file is looked for first. */
static bool is_zone(const char *zone) {
  char path[512], magic[5] = "";
  const char *folder = getenv("TZDIR");
  if (strchr(zone, '.') ||
      snprintf(path, sizeof path, "%s/%s", folder ? folder : "/usr/share/zoneinfo", zone) >= (int)sizeof path)
    return false;
  FILE *file = fopen(path, "rbe");
  if (!file)
    return false;
  bool found = fread(magic, 1, 4, file) == 4 && strcmp(magic, "TZif") == 0;
  return fclose(file) == 0 && found;
}

static void add_offsets(double *seconds, int count) {
  for (int i = 0; i < count; i++) {
    struct tm local;
    if (fabs(seconds[i]) < 1e11 && localtime_r(&(time_t){(time_t)floor(seconds[i])}, &local))
      seconds[i] += (double)local.tm_gmtoff;
  }
}

/* The zone belongs to the whole process, so it is changed behind a lock and then put back. */
js_status js_to_local_time(const char *zone, double *seconds, int count) {
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  if (!is_zone(zone))
    return JS_INVALID;
  pthread_mutex_lock(&lock);
  const char *usual = getenv("TZ");
  char *kept = usual ? strdup(usual) : NULL;
  bool changed = (kept || !usual) && setenv("TZ", zone, 1) == 0;
  if (changed) {
    tzset();
    add_offsets(seconds, count);
    changed = (kept ? setenv("TZ", kept, 1) : unsetenv("TZ")) == 0;
    tzset();
  }
  pthread_mutex_unlock(&lock);
  free(kept);
  return changed ? JS_OK : JS_NO_MEMORY;
}
