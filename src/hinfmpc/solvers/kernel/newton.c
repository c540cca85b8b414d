/* One predictor-corrector iteration along the HKM direction.
 *
 * The direction solves  S + dS = F(y + dy),  b + A*(X + dX) = 0  and
 * X + dX + sym(X dS S^-1) = target, which is 0 for the predictor. While it is being built,
 * state->dx holds X + dX.
 */
#include <math.h>

#include "state.h"

#define LEAST_CENTRING 0.06 /* aiming lower leaves the central path, which later steps pay for */
#define SECOND_ORDER 1.5    /* the weight on Mehrotra's term, which stands for higher ones too */
#define WITHIN_REACH 0.02   /* of the error: one iteration may well leave no more */

typedef struct {
    double primal, dual;
} lmi_steps;

static void multiply_squares(lmi_int size, const double *a, const double *b, double *out) {
    const lmi_int stride = LMI_PAD(size);
    if (stride == 4)
        lmi_multiply(LMI_SET, 4, 4, 4, a, 4, 1, b, 4, out, 4);
    else
        lmi_multiply(LMI_SET, stride, stride, size, a, stride, 1, b, stride, out, stride);
}

/* The same for an a with the shape of the block's slack. */
static void multiply_slack(const lmi_block *block, const double *a, const double *b, double *out) {
    const lmi_int stride = LMI_PAD(block->size), head = block->shaft.start, tail = block->shaft.stop;
    if (head == tail) {
        multiply_squares(block->size, a, b, out);
        return;
    }
    lmi_multiply(LMI_SET, stride, stride, block->size - tail, a + tail, stride, 1,
                 b + tail * stride, stride, out, stride);
    lmi_multiply(LMI_ADD, head, stride, head, a, stride, 1, b, stride, out, stride);
    for (lmi_int i = head; i < tail; i += 4)
        lmi_multiply(LMI_ADD, 4, stride, 4, a + i * (stride + 1), stride, 1, b + i * stride, stride,
                     out + i * stride, stride);
    lmi_multiply(LMI_ADD, block->size - tail, stride, tail, a + tail * stride, stride, 1, b, stride,
                 out + tail * stride, stride);
}

/* out = base - weight sym(a ratio) for one block. */
static void subtract_product(const lmi_state *state, const lmi_block *block, double weight,
                             const double *a, const double *base, double *out) {
    multiply_squares(block->size, a, state->ratio + block->offset, state->scratch[0]);
    lmi_symmetrise(block->size, -0.5 * weight, state->scratch[0], base, out);
}

/* dX = base - sym(X change S^-1) for one block. The ratio, change S^-1, is kept. */
static void follow_slack(const lmi_state *state, const lmi_block *block, const double *change,
                         const double *base) {
    const lmi_int at = block->offset;
    multiply_slack(block, change, state->s_inverse + at, state->ratio + at);
    subtract_product(state, block, 1.0, state->x + at, base, state->dx + at);
}

/* dS = F(y) - S, and X + dX to match. Going through F keeps rounding from piling up in S. */
static void step_towards(const lmi_state *state, const double *y) {
    lmi_unfold(state, y, state->g, LMI_PAD(state->header->columns));
    lmi_set_scaled(state->area, -1.0, state->s, state->ds);
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        const lmi_int at = block->offset;
        lmi_add_value(state, block, y, state->ds + at);
        follow_slack(state, block, state->ds + at, NULL);
    }
}

/* Turns a dual residual into the change of y that removes it. */
static void solve_system(const lmi_state *state, double *residual) {
    residual[state->unknowns] = 0;
    lmi_cholesky_solve(state->unknowns, state->schur, residual);
}

static void predict(const lmi_state *state) {
    const lmi_int count = state->unknowns + 1;
    if (state->primal_rest > 0) {
        step_towards(state, state->y);
        lmi_dual_residual(state, state->dx, state->dy);
    } else {
        lmi_clear(count, state->dy);
        for (int k = 0; k < state->header->scalars; k++)
            state->dy[state->entries + k] = state->values[k];
    }
    solve_system(state, state->dy);
    lmi_set_scaled(count, 1.0, state->y, state->work);
    lmi_add_scaled(count, 1.0, state->dy, state->work);
    step_towards(state, state->work);
}

/* Changes the direction so that X + dX is dual feasible again. */
static void restore_dual(const lmi_state *state) {
    double *change = state->work;
    lmi_dual_residual(state, state->dx, change);
    solve_system(state, change);
    lmi_add_scaled(state->unknowns, 1.0, change, state->dy);
    lmi_unfold(state, change, state->g, LMI_PAD(state->header->columns));
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        const lmi_int at = block->offset, area = LMI_PAD(block->size) * LMI_PAD(block->size);
        double *value = state->scratch[2];
        lmi_clear(area, value);
        lmi_add_value(state, block, change, value);
        lmi_add_scaled(area, 1.0, value, state->ds + at);
        follow_slack(state, block, value, state->dx + at);
    }
}

/* Mehrotra's rule: the further the predictor gets, the less centring is needed. */
static double centring(const lmi_state *state, double complementarity, lmi_steps steps) {
    const double reached = complementarity +
                           steps.dual * lmi_dot(state->area, state->dx, state->s) +
                           steps.primal * lmi_dot(state->area, state->x, state->ds) +
                           steps.dual * steps.primal * lmi_dot(state->area, state->dx, state->ds);
    const double ratio = reached / complementarity;
    if (!(ratio < 1)) return 1;
    return ratio > 0 ? fmax(ratio * ratio, LEAST_CENTRING) : LEAST_CENTRING;
}

LMI_LOCAL int lmi_iterate(lmi_state *state, double complementarity, double wanted, int refine) {
    const lmi_int area = state->area;
    lmi_steps steps;
    if (!lmi_factor_system(state)) return 0;

    predict(state);
    lmi_add_scaled(area, -1.0, state->x, state->dx);
    /* Measuring the primal step as well would save no iterations. */
    steps.primal = steps.dual = lmi_rough_step(state, state->x, state->dx);

    /* An iteration that may be the last need not leave a good start for another. */
    const int last = wanted > WITHIN_REACH;
    const double sigma = fmin(centring(state, complementarity, steps), last ? 0.3 * wanted : 1);
    const double mu = sigma * complementarity / state->order;
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        double *dx = state->dx + block->offset;
        subtract_product(state, block, SECOND_ORDER, dx, dx, dx);
    }
    lmi_add_scaled(area, mu, state->s_inverse, state->dx);
    lmi_add_scaled(area, 1.0, state->x, state->dx);
    restore_dual(state);
    if (refine) restore_dual(state);
    lmi_add_scaled(area, -1.0, state->x, state->dx);

    steps.primal = lmi_safe_step(state, state->s, state->ds, last);
    steps.dual = lmi_safe_step(state, state->x, state->dx, last);
    if (steps.primal == 0 || steps.dual == 0) return 0;
    lmi_add_scaled(state->unknowns, steps.primal, state->dy, state->y);
    lmi_add_scaled(area, steps.primal, state->ds, state->s);
    lmi_add_scaled(area, steps.dual, state->dx, state->x);
    state->primal_rest *= 1 - steps.primal;
    state->dual_rest *= 1 - steps.dual;
    return 1;
}
