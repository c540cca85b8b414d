/* The shortest z under linear inequalities that arrive one at a time, by the dual active-set method
 * of Goldfarb and Idnani (1983). An inequality that stops binding is forgotten, so the caller must
 * offer it again if it is broken again.
 *
 * A bound on an early step depends only on the early moves, so rows are kept without their last
 * zeros. They share an arena with the factor. If that is full, the inequality that binds least is
 * forgotten, and z keeps what it added; the result is then not quite the shortest.
 */
#ifndef HM_ACTIVE_SET_H
#define HM_ACTIVE_SET_H

#define HM_LARGER(a, b) ((a) > (b) ? (a) : (b))
#define HM_SMALLER(a, b) ((a) < (b) ? (a) : (b))

/* Room for all that a small problem can need, and for every move of a large one to be on a limit. */
#define HM_ARENA(size, capacity) \
    HM_SMALLER((capacity) * (size) + (capacity) * ((capacity) + 1) / 2, HM_LARGER((size) * ((size) + 3), 1890))
#define HM_ACTIVE_SET_WORK(size, capacity) (2 * (size) + 6 * (capacity) + HM_ARENA(size, capacity))

typedef struct {
    int size, capacity, count, soft;
    double *z, *direction;
    double *lengths, *multipliers, *softness, *labels; /* for each active inequality */
    double *factor;        /* of the active rows' Gram matrix: lower triangular, and packed */
    double *rows, *end;    /* the newest first, up to the end of the arena */
    double *forward, *shares;
} hm_active_set;

enum { HM_ADDED, HM_CONTRADICTORY };

/* Starts at z = 0, in HM_ACTIVE_SET_WORK doubles. */
hm_active_set hm_active_set_start(int size, int capacity, double *work);

/* Imposes row . z <= its present value - excess, where excess > 0. It overwrites `row`.
 * With softness > 0, passing the bound by s costs s^2 / softness instead.
 */
int hm_impose(hm_active_set *set, double *row, double excess, double softness, int label);

int hm_is_active(const hm_active_set *set, int label);

#endif
