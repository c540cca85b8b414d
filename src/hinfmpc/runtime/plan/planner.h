/* The certified plan nearest to a wanted one, by cutting planes on a dual active-set method. */
#ifndef HM_PLANNER_H
#define HM_PLANNER_H

#include "active_set.h"
#include "tube.h"

/* What a side limits: inputs alone, the rate of an input, or anything else. */
enum { HM_INPUT_LEVEL, HM_INPUT_RATE, HM_OUTPUT };

/* The offsets are `wanted`, plus `factor` times `ease` times z, and the cost is |z|^2.
 *
 * The factor is lower triangular. It is packed, unless there is an `end_factor`. Then that is its
 * block for the last offset, and the rest is block Toeplitz and given by its last block row.
 */
typedef struct {
    int size; /* of z; any later offsets stay as they are wanted */
    const double *factor, *end_factor;
    const double *ease;  /* for each entry of z */
    const double *first; /* m by m, in place of the ease of the first move; or NULL */
    const double *wanted;
    const double *held; /* the last plan, shifted; or NULL */
} hm_request;

/* An iteration imposes one cut. `expired` may be NULL. */
typedef struct {
    int iterations, most;
    int (*expired)(void *clock);
    void *clock;
} hm_effort;

/* The first three are certified: the wanted plan, the nearest, or one towards it from `held`. */
enum { HM_PLAN_WANTED, HM_PLAN_NEAREST, HM_PLAN_HELD, HM_PLAN_UNFINISHED, HM_PLAN_NONE };

/* `side`, `step` and `upper` name the bound that binds most, or that could not be met. */
typedef struct {
    int status, side, step, upper;
} hm_planned;

#define HM_CAPACITY(m, moves) HM_SMALLER(((moves) + 1) * ((m) + 1), HM_LARGER(((moves) + 1) * (m) + 8, 48))
#define HM_PLANNER_WORK(n, m, known, moves, steps, uncertain, sides)                            \
    (HM_PATH_WORK(n, m, known, steps, uncertain, sides) + 2 * ((n) + (m) + (known)) +           \
     (2 * (moves) + 3) * (m) + HM_ACTIVE_SET_WORK(((moves) + 1) * (m), HM_CAPACITY(m, moves)))

int hm_planner_work(const hm_tube *tube);

/* Writes (moves + 1) * m offsets. Every certified result has passed the check. */
hm_planned hm_plan(const hm_tube *tube, const hm_premises *premises, const hm_request *request,
                   hm_effort *effort, double *offsets, double *work);

/* With no certificate: keeps the levels of the planned inputs, and passes any other bound by s at
 * a cost of s^2 / softness. `kinds` has an entry for each side. Outputs keep the disturbances' tube,
 * and with `whole` that of the model error too.
 */
hm_planned hm_plan_softly(const hm_tube *tube, const hm_premises *premises, const hm_request *request,
                          const int *kinds, double softness, int whole, hm_effort *effort, double *offsets, double *work);

#endif
