/* What the clocks showed in a named time zone, from the system's database. */
#ifndef JS_IO_TIME_ZONE_H
#define JS_IO_TIME_ZONE_H

#include "numeric/status.h"

/* Adds the zone's offset to each moment, in seconds from 1970. JS_INVALID if there is no such zone. */
js_status js_to_local_time(const char *zone, double *seconds, int count);

#endif
