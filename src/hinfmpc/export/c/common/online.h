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

/* design.c */
int hm_certify(hm_design *design, double *work);
int hm_load(hm_design *design, const double *proposal, double decay, double *work);
double hm_storage(const hm_design *design, const double *x);
double hm_level(const hm_design *design, double storage, double energy, double persistent);
double hm_usage(const hm_design *design, const hm_case *situation);
int hm_covers(const hm_design *design, const hm_case *situation);

/* retuner.c. A design that is returned lasts until the next call. */
void hm_begin_step(hm_retuner *retuner, const hinfmpc_options *options, int bounded);
int hm_expired(const hm_retuner *retuner);
const hm_design *hm_choose(hm_retuner *retuner, const hm_case *situation, const hm_design *held,
                           int *optimal);
const hm_design *hm_any_cover(hm_retuner *retuner, const hm_case *situation, const hm_design *known);

/* decision.c. These change `decision` only if they return nonzero. */
int hm_attempt(hm_retuner *retuner, const hm_case *situation, hm_decision *decision, int keep_ledger);
int hm_decide(hm_retuner *retuner, const hm_case *situation, hm_decision *decision);
void hm_uncertify(hm_decision *decision, hinfmpc_fault fault);
void hm_gust(const hm_decision *last, const double *x_next, hm_evidence *evidence);
hinfmpc_result hm_report(const hinfmpc_controller *controller);
int hm_acceptable(const hinfmpc_controller *controller, const double *readings,
                  const hinfmpc_options *options);

/* watch.c. `gust` is NULL if the transition was not seen. */
void hm_watch_first(hm_watch *watch, const double *energy);
void hm_watch_after(hm_watch *watch, const double *energy, const hm_evidence *gust,
                    const double *peak);

/* saturation.c */
void hm_saturate(double *u, const double *rows, const double *bounds, int count,
                 const double *anchor);

#endif
