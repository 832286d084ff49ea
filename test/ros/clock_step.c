/* Preloaded, this steps the wall clock that a process sees by the seconds held in the file
 * $CLOCK_STEP_FILE. The computer's own clock and the monotonic clock are left alone. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static volatile int64_t *step;

__attribute__((constructor)) static void map_step(void) {
  int file = open(getenv("CLOCK_STEP_FILE"), O_RDONLY);
  step = mmap(NULL, sizeof *step, PROT_READ, MAP_SHARED, file, 0);
  close(file);
}

int clock_gettime(clockid_t clock, struct timespec *now) {
  int result = syscall(SYS_clock_gettime, clock, now);
  if (step && clock == CLOCK_REALTIME) now->tv_sec += *step;
  return result;
}

int gettimeofday(struct timeval *restrict now, void *restrict zone) {
  int result = syscall(SYS_gettimeofday, now, zone);
  if (step) now->tv_sec += *step;
  return result;
}

/* The kernel knows nothing of the step, so a wall-clock deadline must be handed to it unstepped.
 * A monotonic one counts from boot, and is far smaller. */
static clockid_t unstep(struct timespec *deadline) {
  if (deadline->tv_sec < 1000000000) return CLOCK_MONOTONIC;
  if (step) deadline->tv_sec -= *step;
  return CLOCK_REALTIME;
}

int pthread_cond_timedwait(pthread_cond_t *restrict condition, pthread_mutex_t *restrict mutex,
                           const struct timespec *restrict until) {
  struct timespec deadline = *until;
  clockid_t clock = unstep(&deadline);
  return pthread_cond_clockwait(condition, mutex, clock, &deadline);
}

int pthread_mutex_timedlock(pthread_mutex_t *restrict mutex,
                            const struct timespec *restrict until) {
  struct timespec deadline = *until;
  clockid_t clock = unstep(&deadline);
  return pthread_mutex_clocklock(mutex, clock, &deadline);
}

int sem_timedwait(sem_t *restrict semaphore, const struct timespec *restrict until) {
  struct timespec deadline = *until;
  clockid_t clock = unstep(&deadline);
  return sem_clockwait(semaphore, clock, &deadline);
}
