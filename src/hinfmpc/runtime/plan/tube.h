/* The check of a plan: u = K x + c[k], with c[moves] for ever after. See docs/theory/plan.md.
 *
 * Rows are over d = (x, u, v), where v are known signals. A side is a limited output, with a bound
 * below and above. Index `steps` of a side stands for all later steps: the tail.
 */
#ifndef HM_TUBE_H
#define HM_TUBE_H

#include "rows.h"

#define HM_CHECK_MARGIN 1e-9 /* for rounding, in the units of a side */
#define HM_NEAR 0.02         /* farther from its bounds than this, an excess is only bounded */

typedef struct {
    int n, m, known, moves, steps;
    hm_rows gain, dynamics, excitation, sides;
    const double *steady; /* (x, u) at rest, from (c, v) */
    const double *tail;   /* a norm of the state: lower triangular, and packed */
    /* For each side: */
    const double *tail_gain, *error_sum;
    const double *per_persistent, *per_gust, *per_change; /* steps + 1 each */
    const double *error, *envelope;                       /* steps each, the oldest first */
} hm_tube;

/* A row has the bound of each side at one step. The last row lasts for ever. */
typedef struct {
    const double *low, *high;
    int rows;
} hm_bounds;

/* `known` has v for each step up to `moves`, `stride` apart. `gust` is the root of the energy, and
 * `change` the size of unannounced changes in v. A table is not read if its size is 0.
 */
typedef struct {
    const double *x, *known;
    int stride;
    hm_bounds bounds;
    double persistent, gust, change;
} hm_premises;

static inline int hm_bound_index(const hm_tube *tube, const hm_bounds *bounds, int side, int step)
{
    return (step < bounds->rows ? step : bounds->rows - 1) * tube->sides.count + side;
}

/* How far a side's value is beyond its bounds. `upper` gets which of them is nearer. */
static inline double hm_beyond(const hm_tube *tube, const hm_bounds *bounds, int side, int step, double value,
                               int *upper)
{
    const int at = hm_bound_index(tube, bounds, side, step);
    const double above = value - bounds->high[at], below = bounds->low[at] - value;
    return (*upper = above > below) ? above : below;
}

typedef struct {
    double *d, *next, *rest, *rest_excitation, *tail;
    double *departures;              /* of W d from its value at rest, for each step */
    double *excitation, *departure;  /* the lengths of W d and of that */
    double *value, *excess;          /* for each side and step */
    double tail_size;
} hm_path;

#define HM_PATH_WORK(n, m, known, steps, uncertain, sides) \
    (4 * (n) + 2 * ((m) + (known)) + ((steps) + 1) * ((uncertain) + 2 + 2 * (sides)))

hm_path hm_path_in(const hm_tube *tube, double **work);

/* Follows the fitted plant, with no disturbance. */
void hm_unroll(const hm_tube *tube, const hm_premises *premises, const double *offsets, hm_path *path);

/* The part of a side's tube that is due to the disturbances, and the part due to model error. */
double hm_disturbed(const hm_tube *tube, const hm_premises *premises, int side, int step);
double hm_model_error(const hm_tube *tube, const hm_path *path, int side, int step);

/* How far an unrolled plan's tube passes its bounds, at worst. */
double hm_excess(const hm_tube *tube, const hm_premises *premises, hm_path *path);

/* Whether the plan is certified. */
int hm_passes(const hm_tube *tube, const hm_premises *premises, const double *offsets, hm_path *path);

/* After hm_passes: the largest gust, up to that of the premises, with which all but the tail
 * would pass. It is negative if there is none.
 */
double hm_bearable_gust(const hm_tube *tube, const hm_premises *premises, const hm_path *path);

#endif
