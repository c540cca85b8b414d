/* The part of the Schur complement that couples G with G.
 *
 * Take two products of one block, (L, R) and (M, N), and Z = S^-1. They couple G[a][b] with
 * G[c][d] by
 *
 *     (L'XM)[a][c] (R'ZN)[b][d] + (R'XM)[b][c] (L'ZN)[a][d] + the same with X and Z swapped.
 *
 * Stacking these small factors over all pairs turns each row into matrix products.
 */
#include "state.h"

/* Each stack is indexed [row of the factor][layer][column of the factor]. */
typedef struct {
    lmi_int rows, columns; /* of G, padded */
    lmi_int layers;
    double *left_left, *right_left, *left_right, *right_right;
} factor_stacks;

/* out = factor' a, which has `count` rows. */
LMI_INLINE void project(const lmi_state *state, lmi_factor factor, int is_identity, lmi_int count,
                        const double *a, lmi_int a_stride, lmi_int columns, double *out,
                        lmi_int out_stride) {
    a += factor.row * a_stride;
    if (!is_identity) {
        lmi_multiply(LMI_SET, count, columns, factor.rows, state->values + factor.offset, 1,
                     LMI_PAD(count), a, a_stride, out, out_stride);
        return;
    }
    for (lmi_int j = 0; j < columns; j += 4)
        for (lmi_int i = 0; i < count; i++)
            lanes_store(out + i * out_stride + j, lanes_load(a + i * a_stride + j));
}

/* Stacks the factors of one matrix of one block, in every other layer from the two given. */
LMI_INLINE void stack_block(const lmi_state *state, const factor_stacks *stacks,
                            const lmi_block *block, const double *a, lmi_int left_layer,
                            lmi_int right_layer) {
    const lmi_int rows = stacks->rows, columns = state->header->columns;
    const lmi_int wide = stacks->rows, narrow = stacks->columns, layers = stacks->layers;
    const lmi_product *products = state->products + block->first_product;
    for (int q = 0; q < block->products; q++) {
        const lmi_factor left = products[q].left;
        double *a_left = state->scratch[0];
        lmi_multiply(LMI_SET, LMI_PAD(block->size), wide, left.rows, a + left.row,
                     LMI_PAD(block->size), 1, state->values + left.offset, wide, a_left, wide);
        lmi_int stride;
        const double *a_right =
            lmi_times_right(state, products + q, block->size, a, state->scratch[1], &stride);
        for (int p = 0; p < block->products; p++, left_layer += 2, right_layer += 2) {
            const lmi_product *other = products + p;
            project(state, other->left, 0, rows, a_left, wide, wide,
                    stacks->left_left + left_layer * wide, layers * wide);
            project(state, other->right, other->right_is_identity, columns, a_left, wide, wide,
                    stacks->right_left + left_layer * wide, layers * wide);
            project(state, other->left, 0, rows, a_right, stride, narrow,
                    stacks->left_right + right_layer * narrow, layers * narrow);
            project(state, other->right, other->right_is_identity, columns, a_right, stride,
                    narrow, stacks->right_right + right_layer * narrow, layers * narrow);
        }
    }
}

/* The coupling of G[a][b] with the first `count` rows of G, into state->g. */
LMI_INLINE void couple(const lmi_state *state, const factor_stacks *stacks, lmi_mode mode,
                       lmi_int a, lmi_int b, lmi_int count) {
    const lmi_int wide = stacks->rows, narrow = stacks->columns, layers = stacks->layers;
    const lmi_int columns = count < narrow && narrow > 4 ? count : narrow;
    const lmi_int rows = count < 4 || wide == 4 ? 4 : count;
    lmi_multiply(mode, rows, columns, layers, stacks->left_left + a * layers * wide, 1, wide,
                 stacks->right_right + b * layers * narrow, narrow, state->g, narrow);
    lmi_multiply(LMI_ADD, rows, columns, layers, stacks->right_left + b * layers * wide, 1, wide,
                 stacks->left_right + a * layers * narrow, narrow, state->g, narrow);
}

LMI_INLINE void schur_of_matrix(const lmi_state *state, lmi_int wide, lmi_int narrow) {
    const lmi_int rows = state->header->rows, columns = state->header->columns;
    factor_stacks stacks;
    stacks.rows = wide;
    stacks.columns = narrow;
    stacks.layers = 2 * state->pairs;
    stacks.left_left = state->kronecker;
    stacks.right_left = stacks.left_left + wide * stacks.layers * stacks.rows;
    stacks.left_right = stacks.right_left + columns * stacks.layers * stacks.rows;
    stacks.right_right = stacks.left_right + wide * stacks.layers * stacks.columns;

    lmi_int layer = 0;
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        if (block->products == 0) continue;
        for (int swap = 0; swap < 2; swap++) {
            const double *a = (swap ? state->s_inverse : state->x) + block->offset;
            stack_block(state, &stacks, block, a, layer + swap, layer + 1 - swap);
        }
        layer += 2 * (lmi_int)block->products * block->products;
    }

    double *row = state->schur;
    for (lmi_int a = 0; a < rows; a++)
        for (lmi_int b = 0; b <= a && b < columns; b++, row += LMI_PAD(state->unknowns)) {
            couple(state, &stacks, LMI_SET, a, b, a + 1);
            if (b < a && a < columns) couple(state, &stacks, LMI_ADD, b, a, a + 1);
            lmi_fold(state, a + 1, 1.0, row);
        }
}

LMI_LOCAL void lmi_schur_of_matrix(const lmi_state *state) {
    const lmi_int wide = LMI_PAD(state->header->rows), narrow = LMI_PAD(state->header->columns);
    if (wide == 4 && narrow == 4)
        schur_of_matrix(state, 4, 4); /* constant sizes unroll the loops */
    else
        schur_of_matrix(state, wide, narrow);
}
