/* The clock behind a solve's time limit. It needs no GIL. */
#ifdef _WIN32
#include <windows.h>
#else
#define _POSIX_C_SOURCE 199309L
#include <time.h>
#endif

#include "extension.h"

static double now(void) {
#ifdef _WIN32
    LARGE_INTEGER count, frequency;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&frequency);
    return (double)count.QuadPart / (double)frequency.QuadPart;
#else
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
#endif
}

step_timer timer_start(double seconds) {
    const double start = now();
    return (step_timer){start + seconds, start};
}

int timer_expired(void *context) {
    step_timer *timer = context;
    const double time = now(), iteration = time - timer->last_poll;
    timer->last_poll = time;
    return time + iteration >= timer->end;
}
