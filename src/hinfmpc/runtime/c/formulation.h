/* From a situation to the program's parameters, and from its unknowns to a proposed design. */
#ifndef HM_FORMULATION_H
#define HM_FORMULATION_H

typedef struct {
    int n, m, form_count, sides;
    int first_decay_eta;     /* 0 without persistent disturbances */
    double eta, alpha;       /* the sizes of those unknowns */
    double r;                /* 0 if it is optimised */
    double decay, grown;     /* the rate, and 1 plus the margin on limits */
    const double *to_scaled; /* n by n */
    const double *inputs, *far;
    const int *rows, *opposites; /* the two limits on each limited output */
} hm_formulation;

/* `ceiling` is the most that the dissipation inequality allows for x' P x. */
typedef struct {
    const double *x;
    double energy, persistent;
    const double *y_max;
    double ceiling;
} hm_situation_view;

/* Writes 2 n + 2 + sides values. */
void hm_parameters(const hm_formulation *f, const hm_situation_view *situation, double *parameters);

#define HM_PROPOSAL_SIZE(n, m, forms) (2 + (n) * ((n) + (m)) + 2 * (forms))
#define HM_PROPOSE_WORK(n) (2 * (n) * (n) + (n))

/* Writes gamma, growth, K, P, the multipliers and the decay multipliers. Zero if there are none. */
int hm_propose(const hm_formulation *f, const double *matrix, const double *scalars,
               double *proposal, double *work);

#endif
