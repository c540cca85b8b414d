/* The part of the Schur complement that couples G with G.
 *
 * Take two products of one block, (L, R) and (M, N), and Z = S^-1. They couple G[a][b] with
 * G[c][d] by
 *
 *     (L'XM)[a][c] (R'ZN)[b][d] + (R'XM)[b][c] (L'ZN)[a][d] + the same with X and Z swapped.
 *
 * Stacking these small factors over all pairs turns each row into matrix products. The rows of
 * G's top square need only that square, whose symmetry makes the two terms equal if either
 * product merely copies it, and all four if both do. The rows below need only the products that
 * reach them.
 */
#include "state.h"

/* Small matrices with rows of `width` doubles, indexed [row][layer][column]. */
typedef struct {
    double *start;
    lmi_int width, layers;
} factor_stack;

LMI_INLINE factor_stack take_stack(double **room, lmi_int rows, lmi_int layers, lmi_int width) {
    const factor_stack stack = {*room, width, layers};
    *room += rows * layers * width;
    return stack;
}

/* Some columns of a product's factor. With no entries, they are those of the identity. */
typedef struct {
    const double *entries;
    lmi_int stride, row, rows;
} factor_view;

LMI_INLINE factor_view left_of(const lmi_state *state, const lmi_product *product, lmi_int column) {
    const factor_view view = {state->values + product->left.offset + column,
                              LMI_PAD(state->header->rows), product->left.row, product->left.rows};
    return view;
}

LMI_INLINE factor_view right_of(const lmi_state *state, const lmi_product *product) {
    const factor_view view = {
        product->right_is_identity ? NULL : state->values + product->right.offset,
        LMI_PAD(state->header->columns), product->right.row, product->right.rows};
    return view;
}

/* Sets the first `count` rows of a layer to factor' a. */
LMI_INLINE void project(factor_view factor, lmi_int count, const double *a, lmi_int stride,
                        factor_stack stack, lmi_int layer) {
    double *out = stack.start + layer * stack.width;
    const lmi_int out_stride = stack.layers * stack.width;
    a += factor.row * stride;
    if (factor.entries) {
        lmi_multiply(LMI_SET, count, stack.width, factor.rows, factor.entries, 1, factor.stride, a,
                     stride, out, out_stride);
        return;
    }
    for (lmi_int j = 0; j < stack.width; j += 4)
        for (lmi_int i = 0; i < factor.rows; i++)
            lanes_store(out + i * out_stride + j, lanes_load(a + i * stride + j));
}

LMI_INLINE void scale_layer(factor_stack stack, lmi_int layer, lmi_int count, double weight) {
    for (lmi_int i = 0; i < count; i++) {
        double *row = stack.start + (i * stack.layers + layer) * stack.width;
        lmi_set_scaled(stack.width, weight, row, row);
    }
}

/* state->g (=, +=) the sum over the layers of u[a]' v[b], as far as it couples with row `last`. */
LMI_INLINE void couple(const lmi_state *state, lmi_mode mode, factor_stack u, lmi_int a,
                       factor_stack v, lmi_int b, lmi_int last) {
    const lmi_int columns = last < v.width && v.width > 4 ? last + 1 : v.width;
    const lmi_int rows = last < 4 || u.width == 4 ? 4 : last + 1;
    lmi_multiply(mode, rows, columns, u.layers, u.start + a * u.layers * u.width, 1, u.width,
                 v.start + b * v.layers * v.width, v.width, state->g, v.width);
}

/* What a product that copies the top square multiplies it by, with its transpose; else 1. */
LMI_INLINE double copy_weight(const lmi_state *state, const lmi_product *product) {
    if (!product->copies_square) return 1;
    const lmi_int row = product->right.row - product->left.row;
    return 2 * state->values[product->left.offset + row * LMI_PAD(state->header->rows)];
}

/* Stacks the factors of X, or with `swap` those of Z, from `layer` on. Returns the next layer. */
LMI_INLINE lmi_int stack_square(const lmi_state *state, const lmi_block *block, int swap,
                                factor_stack u, factor_stack v, lmi_int layer) {
    const lmi_int columns = state->header->columns, stride = LMI_PAD(block->size);
    const lmi_int count = u.width == 4 ? 4 : columns; /* a whole tile is the quickest */
    const double *a = (swap ? state->s_inverse : state->x) + block->offset;
    const lmi_product *first = state->products + block->first_product;
    for (const lmi_product *q = first; q < first + block->products; q++) {
        lmi_int right_stride;
        const double *a_right =
            lmi_times_right(state, q, block->size, a, state->scratch[1], &right_stride);
        const double *a_left = q->copies_square ? a_right : state->scratch[0];
        const lmi_int left_stride = q->copies_square ? right_stride : u.width;
        if (!q->copies_square)
            lmi_multiply(LMI_SET, stride, u.width, q->left.rows, a + q->left.row, stride, 1,
                         state->values + q->left.offset, LMI_PAD(state->header->rows),
                         state->scratch[0], u.width);
        for (const lmi_product *p = first; p < first + block->products; p++) {
            const factor_view right = right_of(state, p);
            const factor_view left = p->copies_square ? right : left_of(state, p, 0);
            const int terms = LMI_SQUARE_TERMS(p, q);
            const lmi_int own = layer + (terms > 1 && swap), other = layer + (terms > 1 && !swap);
            if (terms > 1 || !swap) project(left, count, a_left, left_stride, u, own);
            if (terms > 1 || swap) {
                project(right, count, a_right, right_stride, v, other);
                if (terms < 4)
                    scale_layer(v, other, columns, copy_weight(state, p) * copy_weight(state, q));
            }
            if (terms == 4) {
                project(right, count, a_left, left_stride, u, own + 2);
                project(left, count, a_right, right_stride, v, other + 2);
            }
            layer += terms;
        }
    }
    return layer;
}

LMI_INLINE void couple_square(const lmi_state *state, lmi_int narrow) {
    double *room = state->kronecker, *row = state->schur;
    const factor_stack u = take_stack(&room, narrow, state->square_layers, narrow);
    const factor_stack v = take_stack(&room, narrow, state->square_layers, narrow);
    lmi_int layer = 0;
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_int first = layer;
        for (int swap = 0; swap < 2; swap++)
            layer = stack_square(state, state->blocks + i, swap, u, v, first);
    }
    for (lmi_int a = 0; a < state->header->columns; a++)
        for (lmi_int b = 0; b <= a; b++, row += LMI_PAD(state->unknowns)) {
            couple(state, LMI_SET, u, a, v, b, a);
            if (b < a) couple(state, LMI_ADD, u, b, v, a, a);
            lmi_fold(state, a + 1, 1.0, row);
        }
}

/* Those that start with "left" have only the rows below the square. */
typedef struct {
    factor_stack left_left, right_right, right_left, left_right;
} lower_stacks;

/* Sets a layer to b, which has `count` rows, times a factor. */
LMI_INLINE void combine(const double *b, lmi_int count, lmi_int stride, factor_view factor,
                        factor_stack stack, lmi_int layer) {
    if (factor.entries) {
        lmi_multiply(LMI_SET, count, stack.width, factor.rows, b + factor.row, stride, 1,
                     factor.entries, factor.stride, stack.start + layer * stack.width,
                     stack.layers * stack.width);
        return;
    }
    const factor_view every_row = {NULL, 0, 0, count};
    project(every_row, count, b + factor.row, stride, stack, layer);
}

/* Stacks the factors of one product with each of its block, in two layers apiece. */
LMI_INLINE void stack_lower(const lmi_state *state, const lmi_block *block, const lmi_product *p,
                            const lower_stacks *stacks, lmi_int layer) {
    const lmi_int columns = state->header->columns, below = state->header->rows - columns;
    const lmi_int stride = LMI_PAD(block->size);
    const factor_stack left = {state->scratch[0], stride, 1}, right = {state->scratch[1], stride, 1};
    for (int swap = 0; swap < 2; swap++) {
        const double *a = (swap ? state->s_inverse : state->x) + block->offset;
        const double *right_a = p->right_is_identity ? a + p->right.row * stride : right.start;
        project(left_of(state, p, columns), below, a, stride, left, 0);
        if (!p->right_is_identity) project(right_of(state, p), columns, a, stride, right, 0);
        for (int k = 0; k < block->products; k++) {
            const lmi_product *q = state->products + block->first_product + k;
            const lmi_int own = layer + 2 * k + swap, other = layer + 2 * k + 1 - swap;
            combine(left.start, below, stride, left_of(state, q, 0), stacks->left_left, own);
            combine(right_a, columns, stride, right_of(state, q), stacks->right_right, other);
            combine(right_a, columns, stride, left_of(state, q, 0), stacks->right_left, own);
            combine(left.start, below, stride, right_of(state, q), stacks->left_right, other);
        }
    }
}

LMI_INLINE void couple_lower(const lmi_state *state, lmi_int wide, lmi_int narrow) {
    const lmi_int columns = state->header->columns, below = state->header->rows - columns;
    double *room = state->kronecker;
    lower_stacks stacks;
    stacks.left_left = take_stack(&room, below, state->lower_layers, wide);
    stacks.right_right = take_stack(&room, columns, state->lower_layers, narrow);
    stacks.right_left = take_stack(&room, columns, state->lower_layers, wide);
    stacks.left_right = take_stack(&room, below, state->lower_layers, narrow);
    lmi_int layer = 0;
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        for (int k = 0; k < block->products; k++) {
            const lmi_product *product = state->products + block->first_product + k;
            if (!product->reaches_below) continue;
            stack_lower(state, block, product, &stacks, layer);
            layer += 2 * block->products;
        }
    }
    double *row = state->schur + columns * (columns + 1) / 2 * LMI_PAD(state->unknowns);
    for (lmi_int a = 0; a < below; a++)
        for (lmi_int b = 0; b < columns; b++, row += LMI_PAD(state->unknowns)) {
            couple(state, LMI_SET, stacks.left_left, a, stacks.right_right, b, columns + a);
            couple(state, LMI_ADD, stacks.right_left, b, stacks.left_right, a, columns + a);
            lmi_fold(state, columns + a + 1, 1.0, row);
        }
}

LMI_LOCAL void lmi_schur_of_matrix(const lmi_state *state) {
    const lmi_int wide = LMI_PAD(state->header->rows), narrow = LMI_PAD(state->header->columns);
    if (wide == 4 && narrow == 4) { /* constant sizes unroll the loops */
        couple_square(state, 4);
        couple_lower(state, 4, 4);
    } else {
        couple_square(state, narrow);
        couple_lower(state, wide, narrow);
    }
}
