/* What jointseq needs of MPI. It lives in a plug-in, so that a plain run never loads MPI's libraries. */
#ifndef JS_RUN_RANKS_H
#define JS_RUN_RANKS_H

#include "jointseq/types.h"

typedef struct {
  int rank, size;
  int neighbours; /* ranks on this machine, this one included */
} js_place;

/* All but `abort` are collective, with rank 0 as the root. MPI ends the job if one fails. */
typedef struct {
  js_place (*start)(void);
  void (*finish)(void);
  void (*abort)(int status);
  /* Sleeps while it waits, so that idle ranks leave the cores to busy ones. */
  void (*broadcast_length)(int *length);
  void (*broadcast)(char *bytes, int length);
  void (*gather_lengths)(int length, int *lengths);
  void (*gather)(const char *bytes, int length, char *all, const int *lengths, const int *offsets);
} js_ranks;

JS_PUBLIC extern const js_ranks js_mpi_ranks;

#endif
