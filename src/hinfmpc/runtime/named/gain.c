/* A plant whose gain has risen would make the loop unstable. Until it is refitted, the inputs are
 * taken to act that much more. Nothing is certified meanwhile.
 */
#include "parts.h"

#define FREQUENT 0.15  /* the share of surprises for which EXPLAINED is enough */
#define SEVERAL 0.035  /* and for which WELL_EXPLAINED is */
#define EXPLAINED 0.6  /* of the errors' power, by a wrong gain */
#define WELL_EXPLAINED 0.8
#define LONG_PROBED 0.8
#define BEYOND_CHANCE 0.15 /* five standard errors, over that many steps */
#define GAIN_ERROR 0.3
#define LARGE_GAIN_ERROR 0.5 /* less is within the margin of the loop */
#define SMALL_GAIN_ERROR 0.12 /* worth mending once the gain is known to be wrong */
#define SETTLING 15 /* steps beyond the state's depth, in which the errors are still the old gain's */
#define MOST_GAIN 8.0

static int errors_follow_inputs(const double *scalars, double gain_error)
{
    const double cross = scalars[HM_CROSS_POWER], surprises = scalars[HM_SURPRISES];
    /* A load that comes with a move looks like a gain, so a few surprises must show a large one. */
    const int early = surprises > SEVERAL && (scalars[HM_EXCESS_GAIN] || fabs(cross) > LARGE_GAIN_ERROR * scalars[HM_EFFECT_POWER]);
    double explained = surprises > FREQUENT ? EXPLAINED : early ? WELL_EXPLAINED : 2;
    /* A test signal shows a risen gain within the noise. A load would look like a fallen one. */
    if (scalars[HM_PROBED] > LONG_PROBED && cross > 0) explained = BEYOND_CHANCE;
    return fabs(cross) > gain_error * scalars[HM_EFFECT_POWER] &&
           cross * cross > explained * scalars[HM_ERROR_POWER] * scalars[HM_EFFECT_POWER];
}

int hm_gain_is_wrong(const double *scalars) { return errors_follow_inputs(scalars, GAIN_ERROR); }

/* The gain is never taken to be lower than the model's: a dead actuator or sensor would look so,
 * and the answer would be ever larger moves. The load changes too, so that the predictions stay.
 */
void hm_revise_gain(const hm_tables *t, const hm_memory *memory, double *work)
{
    const int p = t->outputs, m = t->tube.m, n = t->tube.n;
    double *scalars = memory->scalars;
    const double old = 1 + scalars[HM_EXCESS_GAIN];
    if (scalars[HM_UNSETTLED]) {
        scalars[HM_UNSETTLED]--;
        hm_clear(scalars + HM_SURPRISES, HM_SCALARS - HM_SURPRISES);
    }
    if (!errors_follow_inputs(scalars, old > 1 ? SMALL_GAIN_ERROR : LARGE_GAIN_ERROR)) return;
    double gain = fmin(old * (1 + scalars[HM_CROSS_POWER] / scalars[HM_EFFECT_POWER]), MOST_GAIN);
    if (gain < 1 + SMALL_GAIN_ERROR) gain = 1;
    if (gain == old) return;
    double *change = hm_take(&work, p + m + t->tube.known), *load = hm_take(&work, p);
    hm_clear(change, p + m + t->tube.known);
    hm_add(gain / old - 1, memory->estimate.x + t->estimator.first_load - m, change + p, m);
    hm_apply(&t->estimator.drift, change, load);
    if (t->estimator.learns) hm_add(-1, load, change + p + m + 1, p);
    hm_apply(&t->estimator.rest, change, work);
    hm_add(1, work, memory->estimate.x, n);
    hm_add(1, change + p + m, memory->estimate.v, t->tube.known);
    hm_add(1, change + p + m + 1, memory->settled, p);
    hm_copy(memory->estimate.x, memory->premise.x, n);
    hm_copy(memory->estimate.v, memory->premise.v, t->tube.known);
    hm_clear(scalars + HM_SURPRISES, HM_SCALARS - HM_SURPRISES);
    scalars[HM_EXCESS_GAIN] = gain - 1;
    scalars[HM_UNSETTLED] = t->estimator.settling + SETTLING;
}

/* The tables, with the inputs in smaller units if their gain has risen. */
const hm_tables *hm_with_gain(const hm_tables *t, const hm_memory *memory, hm_tables *copy, double **work)
{
    const int p = t->outputs, m = t->tube.m, sides = t->tube.sides.count;
    const double gain = 1 + memory->scalars[HM_EXCESS_GAIN];
    double *scale = hm_take(work, p + m + t->measured), *unit = hm_take(work, sides);
    if (gain == 1) return t;
    hm_copy(t->scale, scale, p + m + t->measured);
    for (int i = 0; i < m; i++) scale[p + i] /= gain;
    for (int i = 0; i < sides; i++) unit[i] = t->limits.unit[i] / (t->limits.kinds[i] == HM_OUTPUT ? 1 : gain);
    *copy = *t;
    copy->scale = scale;
    copy->limits.unit = unit;
    return copy;
}
