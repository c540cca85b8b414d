/* What both kinds of controller share. Each function mirrors its namesake in Python. */
#ifndef HM_ONLINE_H
#define HM_ONLINE_H

#include <math.h>
#include <string.h>

#include "hinfmpc.h"
#include "hinfmpc_data.h"

#define HM_GAMMA(design) ((design)->proposal[0])
#define HM_GROWTH(design) ((design)->proposal[1])
#define HM_GAIN(design) ((design)->proposal + 2)

static inline double hm_dot(const double *a, const double *b, int count)
{
    double sum = 0;
    for (int i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

static inline void hm_apply(const double *matrix, int rows, int columns, const double *x,
                            double *out)
{
    for (int i = 0; i < rows; i++) out[i] = hm_dot(matrix + i * columns, x, columns);
}

static inline double hm_clip(double value, double low, double high)
{
    return fmin(fmax(value, low), high);
}

/* Each kind's own. hm_start is nonzero if its designs pass the check. hm_control leaves the inputs
 * in c->u, and is nonzero if the set-point can be reached.
 */
int hm_start(hinfmpc_controller *c);
int hm_control(hinfmpc_controller *c, const double *readings, const hinfmpc_options *options);

/* design.c */
int hm_certify(hm_design *design, double *work);
int hm_load(hm_design *design, const double *proposal, double decay, double *work);
double hm_storage(const hm_design *design, const double *x);
double hm_level(const hm_design *design, double storage, double energy, double persistent);
double hm_usage(const hm_design *design, const hm_situation *situation);
int hm_covers(const hm_design *design, const hm_situation *situation);

/* retuner.c. A design that is returned lasts until the next call. */
int hm_prepare(hm_retuner *retuner); /* nonzero if the solver fits, or the table passes the check */
int hm_expired(const hm_retuner *retuner);
const hm_design *hm_choose(hm_retuner *retuner, const hm_situation *situation, const hm_design *held,
                           int *optimal);
const hm_design *hm_any_cover(hm_retuner *retuner, const hm_situation *situation,
                              const hm_design *known);

/* decision.c. These change `decision` only if they return nonzero. */
int hm_attempt(hm_retuner *retuner, const hm_situation *situation, hm_decision *decision,
               int keep_dissipation);
int hm_decide(hm_retuner *retuner, const hm_situation *situation, hm_decision *decision);
void hm_uncertify(hm_decision *decision, hinfmpc_fault fault);

/* budget.c. `transition` is NULL if it was not seen. `x_next` is measured from the centre. */
#define hm_suspicious(budget) ((budget)->consistent_steps < (budget)->patience)
void hm_budget_first(hm_energy_budget *budget, const double *energy);
void hm_budget_after(hinfmpc_controller *c, const double *energy, const double *transition,
                     const double *x_next);

/* saturation.c */
void hm_saturate(double *u, const double *rows, const double *bounds, int count,
                 const double *anchor);

#endif
