/* Actuators that do not follow their commands. */
#include "parts.h"

#define OFF 0.1    /* deviations of the log; less may be the noise of a readback */
#define STILL 0.04 /* the same for an actuator that has not moved at all; less may be rounding */
#define FAILING 3  /* misses, less the steps that it followed */
#define MOST_MISSES 5
#define PIN 1e-3   /* the room of a pinned side */

enum { WORKING, FAILED, RECOVERING };

/* Before the estimate takes in the sample. One that has failed must be seen to move again. */
void hm_watch_actuators(const hm_now *now)
{
    const hm_tables *t = now->t;
    const hm_memory *memory = &now->memory;
    const int commanded = memory->scalars[HM_SAMPLES] && (int)memory->scalars[HM_HANDOVER] == HM_RUNNING;
    for (int i = 0; i < t->tube.m; i++) {
        const int signal = t->outputs + i;
        const double applied = now->sample->applied[i], gap = fabs(applied - memory->u[i]) / t->scale[signal];
        const int still = hm_scaled(t, signal, applied) == hm_last_inputs(now)[i];
        double *failed = memory->failed + i, *misses = memory->misses + i;
        if (!commanded) {
            *failed = *misses = 0;
        } else if (gap > (still ? STILL : OFF)) {
            *misses += *misses < MOST_MISSES;
            if (*failed || *misses >= FAILING) *failed = FAILED;
        } else {
            if (*failed && !still) *failed = RECOVERING;
            if ((int)*failed != FAILED) *misses -= *misses > 0;
            if (!*misses) *failed = WORKING;
        }
    }
}

int hm_any_failed(const hm_now *now)
{
    for (int i = 0; i < now->t->tube.m; i++) {
        if (now->memory.failed[i]) return 1;
    }
    return 0;
}

int hm_is_pinned(const hm_now *now, int side)
{
    const int input = now->t->limits.sole_input[side];
    return now->degraded && input >= 0 && now->memory.failed[input];
}

/* Narrows the bounds, so that a plan leaves each failed actuator where it is. */
void hm_pin_failed(hm_now *now)
{
    const hm_tables *t = now->t;
    const int sides = t->tube.sides.count;
    now->degraded = 1;
    for (int side = 0; side < sides; side++) {
        if (!hm_is_pinned(now, side)) continue;
        const double value = hm_dot(t->limits.input_slopes + side * t->tube.m, hm_last_inputs(now), t->tube.m);
        for (int k = 0; k < now->premises.bounds.rows; k++) {
            now->low[k * sides + side] = value - PIN;
            now->high[k * sides + side] = value + PIN;
        }
    }
}
