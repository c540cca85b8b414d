/* The starting point, on or near the central path: a guess, or else G = [I; 0] and s = 1.
 * S follows the size of each row, so that scaling a block's rows does not change the iterates.
 */
#include <math.h>

#include "state.h"

#define DUAL_START 1.5  /* a dual that starts too small costs far more than one too large */
#define NEAR_SHIFT 7e-4 /* the least share of a row's size that is tried, to bring a guess inside */
#define NEAR_ROOM 4     /* the shift that is made, relative to the one that is needed */
#define NEAR_SHARE 0.1  /* of the largest shift, which every block gets */
#define NEAR_GAP 6      /* the gap at a guess, relative to its objective */
#define DUALS_GAP 0.2   /* what is added to the gap instead, if the guess has duals */

/* Writes to `sizes` the magnitude of what makes up each row of the block at y. */
static void measure_rows(const lmi_state *state, const lmi_block *block, double *sizes) {
    const lmi_int stride = LMI_PAD(block->size);
    double *value = state->ds + block->offset;
    lmi_add_value(state, block, state->dy, value); /* dy is 0, which leaves the products */
    for (lmi_int i = 0; i < block->size; i++) sizes[i] = fabs(value[i * stride + i]);
    for (int t = 0; t < block->terms; t++) {
        const lmi_term *term = state->terms + block->first_term + t;
        const double *matrix = lmi_term_matrix(state, term);
        const double weight = state->y[state->entries + term->scalar];
        for (lmi_int i = 0; i < term->size; i++)
            sizes[term->row + i] += fabs(weight * matrix[i * (LMI_PAD(term->size) + 1)]);
    }
    lmi_clear(stride * stride, value);
    lmi_add_value(state, block, state->y, value);
    for (lmi_int i = 0; i < block->size; i++) {
        for (lmi_int j = 0; j < block->size; j++) {
            const double entry = value[i * stride + j];
            if (j != i && sizes[j] > 0 && entry * entry > sizes[i] * sizes[j])
                sizes[i] = entry * entry / sizes[j];
        }
        if (sizes[i] == 0) sizes[i] = 1;
    }
}

LMI_LOCAL void lmi_start(lmi_state *state, double caution) {
    const lmi_header *header = state->header;
    lmi_clear(state->unknowns + 1, state->y);
    lmi_clear(state->unknowns + 1, state->dy);
    for (lmi_int i = 0; i < header->columns; i++) state->y[i * (i + 3) / 2] = 1;
    for (lmi_int k = state->entries; k <= state->unknowns; k++) state->y[k] = 1;
    lmi_unfold(state, state->y, state->g, LMI_PAD(header->columns));

    double weight = 0;
    for (int k = 0; k < header->scalars; k++) weight += fabs(state->values[k]);
    if (weight == 0) weight = 1;

    lmi_clear(state->area, state->x);
    lmi_clear(state->area, state->s);
    lmi_clear(state->area, state->ds);
    for (int b = 0; b < header->blocks; b++) {
        const lmi_block *block = state->blocks + b;
        double *sizes = state->dx + block->offset;
        measure_rows(state, block, sizes);
        for (lmi_int i = 0; i < block->size; i++) {
            const lmi_int at = block->offset + i * (LMI_PAD(block->size) + 1);
            state->s[at] = caution * sizes[i];
            state->x[at] = DUAL_START * caution * weight / sizes[i];
        }
    }
    state->primal_rest = state->dual_rest = 1;
}

/* Sets S = F(y) and dS to the rows' sizes. Returns a share of dS that takes S into the cone. */
static double shift_needed(const lmi_state *state, const lmi_block *block) {
    const lmi_int stride = LMI_PAD(block->size);
    double *s = state->s + block->offset, *raise = state->ds + block->offset;
    double *sizes = state->dx + block->offset;
    measure_rows(state, block, sizes);
    lmi_set_scaled(stride * stride, 1.0, raise, s); /* measure_rows left F(y) there */
    lmi_clear(stride * stride, raise);
    for (lmi_int i = 0; i < block->size; i++) raise[i * (stride + 1)] = sizes[i];
    for (double shift = NEAR_SHIFT; shift < 1e3; shift *= 16) {
        const double trials[4] = {8 * shift, 4 * shift, 2 * shift, shift};
        const int count =
            lmi_count_definite(block->size, block->shaft, s, raise, trials, state->scratch[0]);
        if (count > 0) return trials[count - 1];
    }
    return HUGE_VAL;
}

/* A block that the guess breaks badly moves the optimum far, so the others need more room too. */
static int shift_inside(const lmi_state *state) {
    double *shifts = state->limits, largest = 0;
    for (int b = 0; b < state->header->blocks; b++) {
        shifts[b] = shift_needed(state, state->blocks + b);
        largest = fmax(largest, shifts[b]);
    }
    if (largest == HUGE_VAL) return 0;
    for (int b = 0; b < state->header->blocks; b++) {
        const lmi_int at = state->blocks[b].offset, stride = LMI_PAD(state->blocks[b].size);
        const double shift = fmax(NEAR_ROOM * shifts[b], NEAR_SHARE * largest);
        lmi_add_scaled(stride * stride, shift, state->ds + at, state->s + at);
    }
    return 1;
}

static int is_inside(const lmi_state *state, const double *duals) {
    const double stay[4] = {0, 0, 0, 0};
    for (int b = 0; b < state->header->blocks; b++) {
        const lmi_block *block = state->blocks + b;
        const double *x = duals + block->offset;
        if (!lmi_count_definite(block->size, lmi_no_shaft(), x, x, stay, state->scratch[0])) return 0;
    }
    return 1;
}

LMI_LOCAL int lmi_start_near(lmi_state *state, const lmi_options *options, const double *duals) {
    const double *matrix = options->guess_matrix, *scalars = options->guess_scalars;
    const lmi_header *header = state->header;
    double *y = state->y, objective = 0;
    for (lmi_int i = 0; i < header->rows; i++)
        for (lmi_int j = 0; j <= i && j < header->columns; j++)
            *y++ = matrix[i * header->columns + j];
    for (int k = 0; k < header->scalars; k++) {
        *y++ = scalars[k];
        objective += fabs(state->values[k] * scalars[k]);
    }
    *y = 1;
    if (!(objective > 0 && isfinite(lmi_dot(state->unknowns, state->y, state->y)))) return 0;
    lmi_unfold(state, state->y, state->g, LMI_PAD(header->columns));
    if (!shift_inside(state) || !lmi_invert_slack(state)) return 0;
    const int has_duals = duals && is_inside(state, duals);
    const double gap = (has_duals ? DUALS_GAP : NEAR_GAP) * objective;
    lmi_set_scaled(state->area, gap / state->order, state->s_inverse, state->x);
    if (has_duals) lmi_add_scaled(state->area, 1.0, duals, state->x);
    state->primal_rest = state->dual_rest = 1;
    return 1;
}
