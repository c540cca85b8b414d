#include "slope.h"

/* Adds the gradient, over d, of `weight` times the length of a vector W d + constant. */
static void add_length(const hm_tube *tube, const double *vector, const double *more, double length,
                       double weight, double *sum)
{
    if (!(length > 0 && weight != 0)) return;
    for (int i = 0; i < tube->excitation.count; i++) {
        hm_row_add(&tube->excitation, i, weight / length * (vector[i] + (more ? more[i] : 0)), sum);
    }
}

/* From the gradient over d at one step, to those over its offset and over d a step before. */
static void step_back(const hm_tube *tube, double *over_d, double *over_offset, double *earlier)
{
    hm_clear(earlier, tube->n + tube->m + tube->known);
    for (int i = 0; i < tube->m; i++) {
        over_offset[i] += over_d[tube->n + i];
        hm_row_add(&tube->gain, i, over_d[tube->n + i], over_d);
    }
    for (int i = 0; i < tube->n; i++) {
        if (over_d[i] != 0) hm_row_add(&tube->dynamics, i, over_d[i], earlier);
    }
}

/* Every term of the tail depends on the state of rest, and so on the last offset. */
static void add_rest(const hm_tube *tube, const hm_path *path, int side, double sign, int robust,
                     const double *over_tail, double *over_offset, double *over_rest)
{
    const int n = tube->n, m = tube->m, steps = tube->steps, uncertain = tube->excitation.count;
    hm_clear(over_rest, n + m + tube->known);
    hm_row_add(&tube->sides, side, sign, over_rest);
    hm_add(-1, over_tail, over_rest, n);
    if (robust) {
        add_length(tube, path->rest_excitation, 0, path->excitation[steps], tube->error_sum[side], over_rest);
        for (int k = 0; k < steps; k++) {
            const double weight = -tube->envelope[side * steps + k];
            add_length(tube, path->departures + k * uncertain, 0, path->departure[k], weight, over_rest);
        }
    }
    for (int i = 0; i < n + m; i++) hm_add(over_rest[i], tube->steady + i * (m + tube->known), over_offset, m);
}

void hm_slope(const hm_tube *tube, const hm_path *path, int side, int step, double sign, int robust,
              double *slope, double *work)
{
    const int n = tube->n, m = tube->m, moves = tube->moves, steps = tube->steps;
    const int width = n + m + tube->known, uncertain = tube->excitation.count;
    double *over_d = work, *earlier = work + width;
    hm_clear(slope, (moves + 1) * m);
    hm_clear(over_d, width);
    if (step < steps) {
        hm_row_add(&tube->sides, side, sign, over_d);
    } else {
        for (int i = 0; robust && path->tail_size > 0 && i < n; i++) {
            const double weight = tube->tail_gain[side] * path->tail[i] / path->tail_size;
            hm_add(weight, tube->tail + i * (i + 1) / 2, over_d, i + 1);
        }
        add_rest(tube, path, side, sign, robust, over_d, slope + moves * m, earlier);
    }
    for (int k = step; k >= 0; k--) {
        const double *departure = path->departures + k * uncertain;
        if (robust && k < step && step < steps) {
            const double weight = tube->error[(side + 1) * steps - step + k];
            add_length(tube, departure, path->rest_excitation, path->excitation[k], weight, over_d);
        } else if (robust && k < step) {
            add_length(tube, departure, 0, path->departure[k], tube->envelope[side * steps + k], over_d);
        }
        step_back(tube, over_d, slope + (k < moves ? k : moves) * m, earlier);
        double *swap = over_d;
        over_d = earlier;
        earlier = swap;
    }
}
