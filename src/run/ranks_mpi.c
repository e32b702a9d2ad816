#include "run/ranks.h"

#include <mpi.h>
#include <time.h>

static js_place start(void) {
  js_place place;
  MPI_Comm machine;
  int provided;
  MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &place.rank);
  MPI_Comm_size(MPI_COMM_WORLD, &place.size);
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  MPI_Comm_size(machine, &place.neighbours);
  MPI_Comm_free(&machine);
  return place;
}

static void finish(void) {
  MPI_Finalize();
}
static void abort_job(int status) {
  MPI_Abort(MPI_COMM_WORLD, status);
}

static void doze_until_done(MPI_Request *request) {
  for (int done = 0; MPI_Request_get_status(*request, &done, MPI_STATUS_IGNORE), !done;)
    nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
}

static void broadcast_length(int *length) {
  MPI_Request request;
  MPI_Ibcast(length, 1, MPI_INT, 0, MPI_COMM_WORLD, &request);
  doze_until_done(&request);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
}

static void broadcast(char *bytes, int length) {
  MPI_Bcast(bytes, length, MPI_BYTE, 0, MPI_COMM_WORLD);
}

static void gather_lengths(int length, int *lengths) {
  MPI_Request request;
  MPI_Igather(&length, 1, MPI_INT, lengths, 1, MPI_INT, 0, MPI_COMM_WORLD, &request);
  doze_until_done(&request);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
}

static void gather(const char *bytes, int length, char *all, const int *lengths, const int *offsets) {
  MPI_Gatherv(bytes, length, MPI_BYTE, all, lengths, offsets, MPI_BYTE, 0, MPI_COMM_WORLD);
}

const js_ranks js_mpi_ranks = {start, finish, abort_job, broadcast_length, broadcast, gather_lengths, gather};
