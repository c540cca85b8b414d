/* The Newton system: M[i][j] = <A_i, X A_j S^-1>, formed below the diagonal, factored above. */
#include "state.h"

LMI_LOCAL int lmi_invert_slack(const lmi_state *state) {
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        const lmi_int stride = LMI_PAD(block->size);
        double *factor = state->scratch[0];
        lmi_set_scaled(stride * stride, 1.0, state->s + block->offset, factor);
        if (!lmi_cholesky(block->size, block->shaft, factor, 0.0)) return 0;
        lmi_cholesky_invert(block->size, block->shaft, factor, state->scratch[1],
                            state->s_inverse + block->offset);
    }
    return 1;
}

/* Adds one term's share to the row of its scalar. */
static void add_scalar_row(const lmi_state *state, const lmi_block *block, const lmi_term *term) {
    const lmi_header *header = state->header;
    const lmi_int stride = LMI_PAD(block->size), width = LMI_PAD(term->size);
    double *row = state->schur + (state->entries + term->scalar) * LMI_PAD(state->unknowns);
    double *product = state->scratch[0], *half = state->scratch[1];
    const lmi_int start = block->offset + term->row * stride;
    lmi_multiply(LMI_SET, term->size, stride, term->size, lmi_term_matrix(state, term), width, 1,
                 state->s_inverse + start, stride, half, stride);
    lmi_multiply(LMI_SET, stride, stride, term->size, state->x + start, 1, stride, half, stride,
                 product, stride);
    for (int t = 0; t < block->terms; t++) {
        const lmi_term *other = state->terms + block->first_term + t;
        if (other->scalar <= term->scalar)
            row[state->entries + other->scalar] += lmi_term_dot(state, other, product, stride);
    }
    if (block->products == 0) return;
    lmi_symmetrise(block->size, 1.0, product, NULL, product);
    lmi_clear(header->rows * LMI_PAD(header->columns), state->g);
    lmi_add_gradient(state, block, product);
    lmi_fold(state, header->rows, 1.0, row);
}

/* Near the optimum, or with dependent unknowns, M is singular to rounding. The least shift of
 * its diagonal that lets it factor damps only the directions that rounding has already lost.
 */
static int factor_schur(const lmi_state *state) {
    const lmi_int order = state->unknowns, stride = LMI_PAD(order);
    double *schur = state->schur, *diagonal = state->work;
    for (lmi_int i = 0; i < order; i++) {
        const double entry = schur[i * stride + i];
        diagonal[i] = entry == 0 ? 1e-30 : entry; /* an unknown that is in no block */
    }
    for (double shift = 0; shift < 1e-5; shift = shift == 0 ? 1e-15 : 10 * shift) {
        for (lmi_int i = 0; i < stride; i++) {
            for (lmi_int j = 0; j < i; j++) schur[j * stride + i] = schur[i * stride + j];
            schur[i * stride + i] = i < order ? diagonal[i] * (1 + shift) : 0;
        }
        if (lmi_cholesky(order, lmi_no_shaft(), schur, 2e-16)) return 1;
    }
    return 0;
}

LMI_LOCAL int lmi_factor_system(const lmi_state *state) {
    if (!lmi_invert_slack(state)) return 0;
    lmi_clear(LMI_PAD(state->unknowns) * LMI_PAD(state->unknowns), state->schur);
    lmi_schur_of_matrix(state);
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        for (int t = 0; t < block->terms; t++) {
            const lmi_term *term = state->terms + block->first_term + t;
            if (term->scalar < state->header->scalars) add_scalar_row(state, block, term);
        }
    }
    return factor_schur(state);
}
