#include "tube.h"

#include <math.h>

hm_path hm_path_in(const hm_tube *tube, double **work)
{
    const int width = tube->n + tube->m + tube->known, length = tube->steps + 1;
    hm_path path;
    path.d = hm_take(work, width);
    path.rest = hm_take(work, width);
    path.next = hm_take(work, tube->n);
    path.tail = hm_take(work, tube->n);
    path.rest_excitation = hm_take(work, tube->excitation.count);
    path.departures = hm_take(work, tube->steps * tube->excitation.count);
    path.excitation = hm_take(work, length);
    path.departure = hm_take(work, length);
    path.value = hm_take(work, length * tube->sides.count);
    path.excess = hm_take(work, length * tube->sides.count);
    path.tail_size = 0;
    return path;
}

static void find_rest(const hm_tube *tube, const double *offset, const double *known, hm_path *path)
{
    const int m = tube->m, count = tube->n + m, uncertain = tube->excitation.count;
    for (int i = 0; i < count; i++) {
        const double *row = tube->steady + i * (m + tube->known);
        path->rest[i] = hm_dot(row, offset, m) + hm_dot(row + m, known, tube->known);
    }
    hm_copy(known, path->rest + count, tube->known);
    hm_apply(&tube->excitation, path->rest, path->rest_excitation);
    path->excitation[tube->steps] = sqrt(hm_dot(path->rest_excitation, path->rest_excitation, uncertain));
    for (int side = 0; side < tube->sides.count; side++) {
        path->value[side * (tube->steps + 1) + tube->steps] = hm_row_dot(&tube->sides, side, path->rest);
    }
}

void hm_unroll(const hm_tube *tube, const hm_premises *premises, const double *offsets, hm_path *path)
{
    const int n = tube->n, m = tube->m, uncertain = tube->excitation.count;
    double *d = path->d;
    find_rest(tube, offsets + tube->moves * m, premises->known + tube->moves * premises->stride, path);
    hm_copy(premises->x, d, n);
    for (int k = 0; k < tube->steps; k++) {
        const int move = k < tube->moves ? k : tube->moves;
        double squares = 0, departed = 0;
        if (k == move) hm_copy(premises->known + k * premises->stride, d + n + m, tube->known);
        for (int i = 0; i < m; i++) d[n + i] = hm_row_dot(&tube->gain, i, d) + offsets[move * m + i];
        for (int i = 0; i < uncertain; i++) {
            const double value = hm_row_dot(&tube->excitation, i, d);
            const double departure = value - path->rest_excitation[i];
            path->departures[k * uncertain + i] = departure;
            squares += value * value;
            departed += departure * departure;
        }
        path->excitation[k] = sqrt(squares);
        path->departure[k] = sqrt(departed);
        for (int side = 0; side < tube->sides.count; side++) {
            path->value[side * (tube->steps + 1) + k] = hm_row_dot(&tube->sides, side, d);
        }
        hm_apply(&tube->dynamics, d, path->next);
        hm_copy(path->next, d, n);
    }
    hm_add(-1, path->rest, d, n);
    for (int i = 0; i < n; i++) path->tail[i] = hm_dot(tube->tail + i * (i + 1) / 2, d, i + 1);
    path->tail_size = sqrt(hm_dot(path->tail, path->tail, n));
}

double hm_disturbed(const hm_tube *tube, const hm_premises *premises, int side, int step)
{
    const int at = side * (tube->steps + 1) + step;
    double width = premises->gust * tube->per_gust[at];
    if (premises->persistent) width += premises->persistent * tube->per_persistent[at];
    return premises->change ? width + premises->change * tube->per_change[at] : width;
}

double hm_model_error(const hm_tube *tube, const hm_path *path, int side, int step)
{
    const int steps = tube->steps;
    if (step < steps) return hm_dot(tube->error + (side + 1) * steps - step, path->excitation, step);
    return tube->error_sum[side] * path->excitation[steps] + tube->tail_gain[side] * path->tail_size +
           hm_dot(tube->envelope + side * steps, path->departure, steps);
}

double hm_excess(const hm_tube *tube, const hm_premises *premises, hm_path *path)
{
    const int steps = tube->steps;
    double worst = -HUGE_VAL, peak = 0;
    /* Whatever is not finite in the path reaches its last state. */
    if (!(path->tail_size < HUGE_VAL)) return HUGE_VAL;
    for (int k = 0; k < steps; k++) peak = path->excitation[k] > peak ? path->excitation[k] : peak;
    for (int side = 0; side < tube->sides.count; side++) {
        const double most = tube->error_sum[side] * peak;
        for (int k = 0; k <= steps; k++) {
            int upper;
            double excess = hm_beyond(tube, &premises->bounds, side, k, path->value[side * (steps + 1) + k], &upper);
            excess += hm_disturbed(tube, premises, side, k);
            excess += k < steps && excess + most < -HM_NEAR ? most : hm_model_error(tube, path, side, k);
            if (!(excess < HUGE_VAL)) return HUGE_VAL;
            path->excess[side * (steps + 1) + k] = excess;
            if (excess > worst) worst = excess;
        }
    }
    return worst;
}

int hm_passes(const hm_tube *tube, const hm_premises *premises, const double *offsets, hm_path *path)
{
    hm_unroll(tube, premises, offsets, path);
    return hm_excess(tube, premises, path) <= -HM_CHECK_MARGIN;
}

double hm_bearable_gust(const hm_tube *tube, const hm_premises *premises, const hm_path *path)
{
    double less = 0;
    if (!(path->tail_size < HUGE_VAL)) return -1;
    for (int side = 0; side < tube->sides.count; side++) {
        for (int k = 0; k < tube->steps; k++) {
            const int at = side * (tube->steps + 1) + k;
            const double excess = path->excess[at] + HM_CHECK_MARGIN;
            if (excess <= 0) continue;
            if (!(excess <= premises->gust * tube->per_gust[at])) return -1;
            less = fmax(less, excess / tube->per_gust[at]);
        }
    }
    return premises->gust - less;
}
