/* The plan that the controller would follow if there were no limits on the way. */
#include "parts.h"

#define GONE 1e-12
#define FADING 0.93

/* Sets the glide, so that the target starts where the plant is, and then lets it fade. */
void hm_hand_over(const hm_now *now)
{
    const hm_tables *t = now->t;
    const hm_memory *memory = &now->memory;
    const int p = t->outputs, handover = (int)memory->scalars[HM_HANDOVER];
    for (int i = 0; i < p + t->tube.m; i++) {
        double *glide = memory->glide + i, *lead = memory->glide_lead + i;
        if (handover == HM_RUNNING) {
            *lead -= t->target.glide_gain * *lead;
            *glide += t->target.glide_gain * (*lead - *glide);
            if (fabs(*glide) < GONE) *glide = *lead = 0;
            continue;
        }
        memory->glide_from[i] = i < p ? memory->estimate.x[i] : hm_last_inputs(now)[i - p];
        *glide = *lead = isnan(now->sample->setpoint[i]) || handover == HM_AFTER_MANUAL;
    }
    for (int i = 0; i < t->tube.m; i++) memory->fade[i] *= fabs(memory->fade[i]) < GONE ? 0 : FADING;
}

/* Turns what is asked at one step into that for the next, or starts it. Gives whether it changed. */
static int ask(const hm_now *now, int step, double *asked)
{
    const hm_tables *t = now->t;
    const int count = t->outputs + t->tube.m;
    int changed = !step || step < now->premises.bounds.rows;
    for (int i = 0; i < count; i++) {
        const double given = step ? hm_scheduled(&now->sample->later_setpoint, step, count, i) : now->sample->setpoint[i];
        if (step && isnan(given)) continue;
        double aim = isnan(given) ? 0 : hm_within(hm_scaled(t, i, given), -HM_FARTHEST, HM_FARTHEST);
        aim += now->memory.glide[i] * (now->memory.glide_from[i] - aim);
        changed |= step && aim != asked[i];
        asked[i] = aim;
    }
    if (!step) hm_copy(now->memory.estimate.v, asked + count, t->tube.known);
    for (int i = 0; step && i < t->measured; i++) {
        const double given = hm_scheduled(&now->sample->later_measured, step, t->measured, i);
        if (isnan(given)) continue;
        asked[count + 1 + t->outputs + i] = hm_scaled(t, count + i, given);
        changed = 1;
    }
    return changed;
}

static int last_scheduled(const hm_now *now)
{
    const hm_sample *sample = now->sample;
    const int longest = HM_LARGER(sample->later_setpoint.steps, sample->later_measured.steps);
    return HM_LARGER(longest < now->t->law.ahead ? longest : now->t->law.ahead, now->premises.bounds.rows - 1);
}

/* u of a law about the target whose d at rest is given. */
static double law_input(const hm_tube *tube, const double *gain, int input, const double *d, const double *rest)
{
    const double *row = gain + input * tube->n;
    return rest[tube->n + input] + (hm_dot(row, d, tube->n) - hm_dot(row, rest, tube->n));
}

/* The second law gives the u of d for some target. This moves that target within the guarded
 * sides, by the set-points' own order of priority, and u with it.
 */
static void override(const hm_now *now, int step, const double *rest, double *d, double *work)
{
    const hm_tables *t = now->t;
    const int n = t->tube.n, m = t->tube.m, sides = t->tube.sides.count;
    double *values = hm_take(&work, sides), *widths = hm_take(&work, sides);
    double *gap = hm_take(&work, m), *z = hm_take(&work, m);
    for (int i = 0; i < m; i++) gap[i] = d[n + i] - law_input(&t->tube, t->override.gain, i, d, rest);
    for (int i = 0; i < m; i++) z[i] = hm_dot(t->override.to_z + i * m, gap, m);
    for (int i = 0; i < sides; i++) {
        values[i] = hm_row_dot(&t->tube.sides, i, rest) + hm_dot(t->target.slopes + i * m, z, m);
        widths[i] = t->override.guarded[i] ? hm_resting_width(now, i) : (double)NAN;
    }
    const hm_distance problem = {step, values, t->target.slopes, widths, 0, 0, HM_OUTPUT + 1};
    if (!hm_least_distance(now, &problem, z, work)) return;
    for (int i = 0; i < m; i++) d[n + i] += hm_dot(t->override.per_z + i * m, z, m);
}

/* What the LQ law adds at `step` for the changes of target that follow it. */
static double anticipation(const hm_now *now, const double *targets, int last, int step, int input)
{
    const hm_tables *t = now->t;
    const int width = t->outputs + t->tube.m + t->tube.known, count = (last - step) * width;
    const double *row = t->law.anticipation + input * t->law.ahead * width;
    return hm_dot(row, targets + (step + 1) * width, count) - hm_dot(row, targets + step * width, count);
}

/* Runs the law on the fitted plant, and notes by how much its inputs differ from the tube gain's. */
static void follow_law(const hm_now *now, const double *targets, int last, double *wanted, double *work)
{
    const hm_tables *t = now->t;
    const hm_tube *tube = &t->tube;
    const hm_sample *sample = now->sample;
    const int p = t->outputs, n = tube->n, m = tube->m, width = p + m + tube->known;
    double *d = hm_take(&work, n + m + tube->known), *rest = hm_take(&work, n + m + tube->known);
    double *next = hm_take(&work, n), *fade = now->memory.fade, fading = 1;
    hm_copy(now->memory.estimate.x, d, n);
    for (int k = 0; k < tube->moves; k++) {
        if (k <= last) {
            hm_rest(t, targets + k * width, targets + k * width + p + m, rest);
            hm_copy(rest + n + m, d + n + m, tube->known);
        }
        for (int i = 0; i < m; i++) {
            d[n + i] = law_input(tube, t->law.gain, i, d, rest);
            if (k < last) d[n + i] += anticipation(now, targets, last, k, i);
            if (sample->nudge) d[n + i] += sample->nudge[i] / t->scale[p + i];
            if (!k && (int)now->memory.scalars[HM_HANDOVER] == HM_AFTER_MANUAL) fade[i] = hm_last_inputs(now)[i] - d[n + i];
            d[n + i] += fading * fade[i];
        }
        fading *= FADING;
        if (t->override.used) override(now, k, rest, d, work);
        for (int i = 0; i < m; i++) {
            if (!k && hm_is_proposed(now, i)) {
                const double last_input = hm_last_inputs(now)[i], reach = now->hesitant ? HM_SMALL_MOVE : HUGE_VAL;
                d[n + i] = hm_within(hm_proposal(now, i), last_input - reach, last_input + reach);
            }
            wanted[k * m + i] = d[n + i] - hm_row_dot(&tube->gain, i, d);
        }
        hm_apply(&tube->dynamics, d, next);
        hm_copy(next, d, n);
    }
}

static void offset_at_rest(const hm_tables *t, const double *target, double *offset, double *d)
{
    hm_rest(t, target, target + t->outputs + t->tube.m, d);
    for (int i = 0; i < t->tube.m; i++) offset[i] = d[t->tube.n + i] - hm_row_dot(&t->tube.gain, i, d);
}

/* The offsets under which the plan is the wanted law, and then comes to rest at the target.
 * `target` gets the present one, followed by v. Gives whether that is the set-point.
 */
int hm_want(const hm_now *now, double *wanted, double *target, double *work)
{
    const hm_tables *t = now->t;
    const hm_tube *tube = &t->tube;
    const int m = tube->m, width = t->outputs + m + tube->known, last = last_scheduled(now);
    const int loosely = t->override.used, end = last < tube->moves ? last : tube->moves;
    double *targets = hm_take(&work, (last + 1) * width), *asked = hm_take(&work, width);
    int reached = 0;
    for (int k = 0; k <= last; k++) {
        double *row = targets + k * width;
        if (!ask(now, k, asked)) hm_copy(row - width, row, width);
        else if (hm_find_target(now, asked, k, loosely, row, work) && !k) reached = 1;
        if (!k && loosely) reached = hm_find_target(now, asked, k, 0, target, work);
        else if (!k) hm_copy(row, target, width);
        if (k != end) continue;
        if (k && loosely) hm_find_target(now, asked, k, 0, work, work + width);
        offset_at_rest(t, !k ? target : loosely ? work : row, wanted + tube->moves * m, work + width);
    }
    follow_law(now, targets, last, wanted, work);
    /* The gain acts on the load that is assumed, which need not be the estimated one. */
    for (int i = 0; t->forecast.hard && i < (tube->moves + 1) * m; i++) {
        wanted[i] += hm_row_dot(&tube->gain, i % m, now->memory.estimate.x) - hm_row_dot(&tube->gain, i % m, now->memory.premise.x);
    }
    return reached;
}
