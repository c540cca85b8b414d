/* What the parts of a step ask of one another. */
#ifndef HM_PARTS_H
#define HM_PARTS_H

#include <math.h>

#include "controller.h"

/* What one transition shows: a lower bound on |w|, which is negative if it was not seen. */
typedef struct {
    double gust;
    int contradicted, raised; /* whether it broke the forecast, and whether the budget may have risen */
} hm_finding;

/* estimator.c */
hm_finding hm_estimate(const hm_tables *t, const hm_memory *memory, const hm_sample *sample, double *work);
void hm_rest(const hm_tables *t, const double *signals, const double *v, double *d);

/* forecast.c */
double hm_least_gust(const hm_tables *t, const double *residual, const double *d, double *work);
void hm_weigh_misfit(const hm_tables *t, double *scalars, const double *error, const double *effect,
                     double gust, double *work);
void hm_forecast(const hm_tables *t, double *scalars, double news, hm_finding *finding);
int hm_fault(const hm_tables *t, const hm_memory *memory);

/* target.c */
int hm_find_target(const hm_tables *t, const hm_memory *memory, const double *setpoint, double *signals,
                   double *work);
void hm_limit_inputs(const hm_tables *t, double *d, int rates, double *work);

static inline void hm_join(const hm_tube *tube, hm_state state, const double *u, double *d)
{
    hm_copy(state.x, d, tube->n);
    hm_copy(u, d + tube->n, tube->m);
    hm_copy(state.v, d + tube->n + tube->m, tube->known);
}

#endif
