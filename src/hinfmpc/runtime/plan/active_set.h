/* The shortest z under linear inequalities that arrive one at a time, by the dual active-set method
 * of Goldfarb and Idnani (1983). An inequality that stops binding is forgotten, so the caller must
 * offer it again if it is broken again.
 */
#ifndef HM_ACTIVE_SET_H
#define HM_ACTIVE_SET_H

#define HM_ACTIVE_SET_WORK(size, capacity) \
    (2 * (size) + (capacity) * ((size) + 5) + (capacity) * ((capacity) + 1) / 2)

typedef struct {
    int size, capacity, count;
    double *z, *direction;
    double *rows, *multipliers, *softness, *labels; /* for each active inequality */
    double *factor; /* of the active rows' Gram matrix: lower triangular, and packed */
    double *forward, *shares;
} hm_active_set;

enum { HM_ADDED, HM_CONTRADICTORY, HM_FULL };

/* Starts at z = 0, in HM_ACTIVE_SET_WORK doubles. */
hm_active_set hm_active_set_start(int size, int capacity, double *work);

/* Imposes row . z <= its present value - excess, where excess > 0. It overwrites `row`.
 * With softness > 0, passing the bound by s costs s^2 / softness instead.
 */
int hm_impose(hm_active_set *set, double *row, double excess, double softness, int label);

int hm_is_active(const hm_active_set *set, int label);

#endif
