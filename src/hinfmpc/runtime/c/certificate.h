/* The certificate check. It shares no code with the solver. Matrices are stored by rows. */
#ifndef HM_CERTIFICATE_H
#define HM_CERTIFICATE_H

#include <stddef.h>

/* A plant set with its outputs and limits. A row over (x, u) has n + m entries. */
typedef struct {
    int n, m, uncertain, channels, form_count, outputs, limits;
    const double *model;       /* the centre's n rows, then the whitener's `uncertain` rows */
    const double *channel;     /* E, n by channels */
    const double *shaped;      /* E times the shape of the forecast */
    const double *forms;       /* each is n + uncertain square */
    const double *performance; /* `outputs` rows */
    const double *limited;     /* `limits` rows */
} hm_plants;

/* V(x+) < V(x) - |y1|^2 + gamma^2 |w|^2 and V(x+) < decay V(x) + growth |w|^2, for V = x' P x. */
typedef struct {
    double gamma, decay, growth;
    const double *K, *P, *multipliers, *decay_multipliers;
} hm_claims;

#define HM_CHECK_WORK(n, m, p) \
    (4 * (n) * ((n) + (m)) + 3 * (2 * (n) + (p)) * (2 * (n) + (p)) + 2 * (n))

/* Nonzero if the claims hold for every plant. `reach` then gets the most that each limited output
 * swings on x' P x <= 1. `work` has HM_CHECK_WORK(n, m, uncertain) doubles.
 */
int hm_check(const hm_plants *plants, const hm_claims *claims, double *reach, double *work);

#endif
