/* Makes the monotonic clock run a hundred times as fast, by way of LD_PRELOAD. */

#define _GNU_SOURCE
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define SPEED 100
#define NANOS 1000000000LL

int clock_gettime(clockid_t clock, struct timespec *time) {
    int result = syscall(SYS_clock_gettime, clock, time);
    if (result == 0 && clock == CLOCK_MONOTONIC) {
        long long nanos = (long long)time->tv_nsec * SPEED;
        time->tv_sec = time->tv_sec * SPEED + nanos / NANOS;
        time->tv_nsec = nanos % NANOS;
    }
    return result;
}
