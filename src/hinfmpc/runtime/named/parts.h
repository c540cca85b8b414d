/* What the parts of a step ask of one another. */
#ifndef HM_PARTS_H
#define HM_PARTS_H

#include <math.h>

#include "controller.h"

#define HM_FARTHEST 1e5 /* deviations of the log; from further, the way back to a limit loses its digits */
#define HM_SOFTNESS 1e-3 /* with no certificate, passing a limit costs as a 30 times larger error */
#define HM_SMALL_MOVE 0.1

/* What one transition shows: a lower bound on |w|, which is negative if it was not seen. */
typedef struct {
    double gust;
    int contradicted, raised; /* whether it broke the forecast, and whether the budget may have risen */
    int as_planned;           /* whether the inputs and the measured signals were the last plan's */
} hm_finding;

/* The step in progress. Its bounds are those of the premises, which `low` and `high` can change. */
typedef struct {
    const hm_tables *t;
    const hm_sample *sample;
    hm_memory memory;
    hm_premises premises;
    double *low, *high;
    double *lowest, *highest; /* of each input, in the user's units */
    int degraded;             /* whether the bounds hold the failed actuators where they are */
    int hesitant;             /* whether a proposal counts only as a small move towards it */
    int unchanged;            /* whether the plan begins with the proposal */
} hm_now;

/* The shortest z for which side i, values[i] + slopes[i] . z, stays widths[i] from its bounds at
 * `step`. A side is left out if that is NaN. With `excitation`, errors[i] times its length counts too.
 */
typedef struct {
    int step;
    const double *values, *slopes, *widths, *errors, *excitation;
    int softest; /* sides of this kind, and of later ones, are soft */
} hm_distance;

/* A decision that is not certified may still have a plan for less. */
typedef struct {
    int status, fault;
    int planned; /* whether the offsets have passed a check */
} hm_decision;

/* Leaves offsets in the memory, and gives the planner's status. */
typedef int (*hm_search)(hm_now *now, const hm_tube *tube, const hm_request *request, hm_effort *effort, double *work);

/* actuators.c */
void hm_watch_actuators(const hm_now *now);
int hm_any_failed(const hm_now *now);
void hm_pin_failed(hm_now *now);
int hm_is_pinned(const hm_now *now, int side);

/* decision.c */
hm_decision hm_decide(hm_now *now, const hm_request *request, const hm_finding *finding, hm_effort *effort,
                      double *work);
void hm_best_effort(hm_now *now, const hm_request *request, double softness, hm_effort *effort, double *offsets,
                    double *work);
int hm_aim(hm_now *now, const double *per_gust, hm_search search, const hm_request *request, hm_effort *effort,
           double *work);
hm_decision hm_certify(hm_now *now, hm_search search, const hm_request *request, const hm_finding *finding,
                       hm_effort *effort, double *work);
void hm_name_binding(const hm_now *now, hm_planned found);

/* filter.c */
hm_decision hm_filter(hm_now *now, const hm_request *request, const hm_finding *finding, hm_effort *effort,
                      double *work);
int hm_retreat(hm_now *now, const hm_request *request, hm_effort *effort, double *offsets, double *work);
void hm_filter_softly(hm_now *now, const hm_request *request, hm_effort *effort, double *offsets, double *work);

/* estimator.c */
hm_finding hm_estimate(const hm_now *now, double *work);
void hm_rest(const hm_tables *t, const double *signals, const double *v, double *d);

/* forecast.c */
double hm_least_gust(const hm_tables *t, const double *residual, const double *d, double *work);
void hm_weigh_misfit(const hm_tables *t, double *scalars, const double *error, const double *effect,
                     double gust, int probed, double *work);
void hm_forecast(const hm_tables *t, double *scalars, double news, int anew, hm_finding *finding);
void hm_foresee(hm_now *now, double *known);
int hm_fault(const hm_tables *t, const hm_memory *memory);

/* gain.c */
const hm_tables *hm_with_gain(const hm_tables *t, const hm_memory *memory, hm_tables *copy, double **work);
int hm_gain_is_wrong(const double *scalars);
void hm_revise_gain(const hm_tables *t, const hm_memory *memory, double *work);

/* law.c */
void hm_hand_over(const hm_now *now);
int hm_want(const hm_now *now, double *wanted, double *target, double *work);

/* limits.c */
void hm_take_limits(hm_now *now);
int hm_least_distance(const hm_now *now, const hm_distance *problem, double *z, double *work);
void hm_limit_inputs(const hm_now *now, double *d, int rates, double *work);

/* target.c */
double hm_resting_width(const hm_now *now, int side);
void hm_unlimited_target(const hm_tables *t, const double *asked, double *signals);
int hm_find_target(const hm_now *now, const double *asked, int step, int loosely, double *signals, double *work);

static inline double hm_within(double value, double low, double high)
{
    return value > high ? high : value > low ? value : low;
}

static inline double hm_scaled(const hm_tables *t, int signal, double value)
{
    return (value - t->offset[signal]) / t->scale[signal];
}

static inline int hm_is_proposed(const hm_now *now, int input)
{
    const double *proposed = now->sample->proposed;
    return proposed && !isnan(proposed[input]) && !(now->degraded && now->memory.failed[input]);
}

static inline double hm_proposal(const hm_now *now, int input)
{
    return hm_within(hm_scaled(now->t, now->t->outputs + input, now->sample->proposed[input]), -HM_FARTHEST, HM_FARTHEST);
}

/* The entry of a schedule for so many steps from now; NaN if it has none. */
static inline double hm_scheduled(const hm_schedule *schedule, int step, int width, int column)
{
    return step <= schedule->steps ? schedule->values[(step - 1) * width + column] : (double)NAN;
}

static inline void hm_join(const hm_tube *tube, hm_state state, const double *u, double *d)
{
    hm_copy(state.x, d, tube->n);
    hm_copy(u, d + tube->n, tube->m);
    hm_copy(state.v, d + tube->n + tube->m, tube->known);
}

/* The scaled inputs that acted in the last step. */
static inline const double *hm_last_inputs(const hm_now *now)
{
    return now->memory.estimate.x + now->t->estimator.first_load - now->t->tube.m;
}

#endif
