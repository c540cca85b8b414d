/* The limits of one step, and the nearest point within them. */
#include "parts.h"

#define INSIDE 1e-8       /* in the units of a side */
#define INSIDE_SHARE 1e-3 /* of the model error, whose bound is curved */
#define SOFT 1e-6

static double scaled_bound(const hm_tables *t, int side, double value)
{
    return (value - t->limits.middle[side]) / t->limits.unit[side];
}

/* Fills the bounds, and the range of each input. */
void hm_take_limits(hm_now *now)
{
    const hm_tables *t = now->t;
    const hm_schedule *later = &now->sample->later_limits;
    const int sides = t->tube.sides.count, rows = 1 + HM_SMALLER(later->steps, t->law.ahead);
    for (int i = 0; i < t->tube.m; i++) now->lowest[i] = -(now->highest[i] = HUGE_VAL);
    for (int side = 0; side < sides; side++) {
        const double *ends = now->sample->limits + 2 * side, factor = t->limits.sole_factor[side];
        const int input = t->limits.sole_input[side];
        if (input >= 0) {
            const double low = ends[factor < 0] / factor, high = ends[factor > 0] / factor;
            if (low > now->lowest[input]) now->lowest[input] = low;
            if (high < now->highest[input]) now->highest[input] = high;
        }
        for (int end = 0; end < 2; end++) {
            double *bound = (end ? now->high : now->low) + side, *kept = end ? now->memory.kept_high : now->memory.kept_low;
            if (!now->memory.scalars[HM_SAMPLES]) kept[side] = scaled_bound(t, side, t->limits.designed[2 * side + end]);
            *bound = scaled_bound(t, side, ends[end]);
            for (int k = 1; k < rows; k++) {
                const double value = hm_scheduled(later, k, 2 * sides, 2 * side + end);
                bound[k * sides] = isnan(value) ? bound[(k - 1) * sides] : scaled_bound(t, side, value);
            }
        }
    }
    now->premises.bounds.low = now->low;
    now->premises.bounds.high = now->high;
    now->premises.bounds.rows = rows;
}

static double excitation_at(const hm_tables *t, const hm_distance *problem, const double *z, double *slope)
{
    const int m = t->tube.m;
    double squares = 0;
    hm_clear(slope, m);
    for (int i = 0; problem->excitation && i < t->tube.excitation.count; i++) {
        const double *row = t->target.excitation_slopes + i * m;
        const double value = problem->excitation[i] + hm_dot(row, z, m);
        squares += value * value;
        hm_add(value, row, slope, m);
    }
    for (int j = 0; squares > 0 && j < m; j++) slope[j] /= sqrt(squares);
    return sqrt(squares);
}

/* Gives whether it was found. */
int hm_least_distance(const hm_now *now, const hm_distance *problem, double *z, double *work)
{
    const hm_tables *t = now->t;
    const int m = t->tube.m, sides = t->tube.sides.count;
    double *row = hm_take(&work, m);
    hm_active_set set = hm_active_set_start(m, m + sides, work);
    for (int round = 0; round < 20 + 4 * (m + sides); round++) {
        const double excitation = excitation_at(t, problem, set.z, row);
        double worst = -INSIDE / 2, sign = 0;
        int side = -1;
        for (int i = 0; i < sides; i++) {
            const double value = problem->values[i] + hm_dot(problem->slopes + i * m, set.z, m);
            int upper;
            double excess = hm_beyond(&t->tube, &now->premises.bounds, i, problem->step, value, &upper);
            excess += problem->widths[i] + (excitation ? problem->errors[i] * excitation : 0);
            if (excess > worst && !(t->limits.kinds[i] >= problem->softest && hm_is_active(&set, i))) {
                worst = excess;
                side = i;
                sign = upper ? 1 : -1;
            }
        }
        hm_copy(set.z, z, m);
        if (side < 0) return 1;
        const double error = excitation ? problem->errors[side] : 0;
        for (int j = 0; j < m; j++) row[j] = error * row[j] + sign * problem->slopes[side * m + j];
        worst += INSIDE + INSIDE_SHARE * error * excitation;
        if (hm_impose(&set, row, worst, t->limits.kinds[side] >= problem->softest ? SOFT : 0, side) != HM_ADDED) break;
    }
    return 0;
}

/* Moves the u of d within the limits that the inputs alone decide. Levels win over rates. */
void hm_limit_inputs(const hm_now *now, double *d, int rates, double *work)
{
    const hm_tables *t = now->t;
    const int m = t->tube.m, sides = t->tube.sides.count, last = rates ? HM_INPUT_RATE : HM_INPUT_LEVEL;
    double *values = hm_take(&work, sides), *widths = hm_take(&work, sides), *z = hm_take(&work, m);
    double *u = d + t->tube.n;
    /* From very far away, the move would lose the digits that the limits need. */
    for (int i = 0; i < m; i++) {
        const int signal = t->outputs + i;
        u[i] = hm_within(u[i], hm_scaled(t, signal, now->lowest[i]), hm_scaled(t, signal, now->highest[i]));
    }
    for (int i = 0; i < sides; i++) widths[i] = t->limits.kinds[i] <= last ? 0 : (double)NAN;
    for (int pass = 0; pass < 8; pass++) {
        hm_distance problem = {0, values, t->limits.input_slopes, widths, 0, 0, HM_OUTPUT};
        hm_apply(&t->tube.sides, d, values);
        if (!hm_least_distance(now, &problem, z, work)) {
            problem.softest = HM_INPUT_RATE;
            hm_least_distance(now, &problem, z, work);
        }
        hm_add(1, z, u, m);
        if (hm_dot(z, z, m) < 1e6) return;
    }
}
