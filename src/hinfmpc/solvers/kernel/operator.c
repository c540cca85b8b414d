/* The linear map from the unknowns to the blocks, and its adjoint. */
#include "state.h"

LMI_LOCAL void lmi_bind(const lmi_state *state, const double *parameters) {
    for (int t = 0; t < state->header->terms; t++) {
        const lmi_term *term = state->terms + t;
        if (term->length == 0) continue;
        const lmi_int stride = LMI_PAD(term->size), skip = term->size - term->length;
        const double *p = parameters + term->first, weight = state->values[term->weight];
        double *corner = state->outers + term->offset + skip * (stride + 1);
        for (lmi_int i = 0; i < term->length; i++)
            for (lmi_int j = 0; j < term->length; j++)
                corner[i * stride + j] = weight * (p[i] * p[j]);
    }
}

LMI_LOCAL void lmi_unfold(const lmi_state *state, const double *y, double *g, lmi_int stride) {
    const lmi_int rows = state->header->rows, columns = state->header->columns;
    for (lmi_int i = 0; i < rows; i++) {
        for (lmi_int j = 0; j <= i && j < columns; j++) {
            g[i * stride + j] = *y;
            if (i < columns) g[j * stride + i] = *y;
            y++;
        }
        for (lmi_int j = columns; j < stride; j++) g[i * stride + j] = 0;
    }
}

LMI_LOCAL void lmi_fold(const lmi_state *state, lmi_int rows, double weight, double *out) {
    const lmi_int columns = state->header->columns, stride = LMI_PAD(columns);
    const double *g = state->g;
    lmi_int i = 0;
    for (; i < rows && i < columns; i++) {
        for (lmi_int j = 0; j < i; j++) *out++ += weight * (g[i * stride + j] + g[j * stride + i]);
        *out++ += weight * g[i * stride + i];
    }
    for (; i < rows; i++)
        for (lmi_int j = 0; j < columns; j++) *out++ += weight * g[i * stride + j];
}

static void add_products(const lmi_state *state, const lmi_block *block, double *out) {
    const lmi_int rows = state->header->rows, columns = state->header->columns;
    const lmi_int stride = LMI_PAD(block->size), g_stride = LMI_PAD(columns);
    double *sum = state->scratch[0], *left_g = state->scratch[1];
    lmi_clear(stride * stride, sum);
    lmi_clear(4, sum + stride * stride);
    for (int p = 0; p < block->products; p++) {
        const lmi_product *product = state->products + block->first_product + p;
        const lmi_factor left = product->left, right = product->right;
        double *target = sum + left.row * stride + right.row;
        const int direct = product->right_is_identity;
        lmi_multiply(direct ? LMI_ADD : LMI_SET, left.rows, columns, rows,
                     state->values + left.offset, LMI_PAD(rows), 1, state->g, g_stride,
                     direct ? target : left_g, direct ? stride : g_stride);
        if (!direct)
            lmi_multiply(LMI_ADD, left.rows, right.rows, columns, left_g, g_stride, 1,
                         state->values + product->right_transposed, LMI_PAD(right.rows), target,
                         stride);
    }
    lmi_symmetrise(block->size, 1.0, sum, out, out);
}

LMI_LOCAL void lmi_add_value(const lmi_state *state, const lmi_block *block, const double *y,
                             double *out) {
    const lmi_int stride = LMI_PAD(block->size);
    if (block->products > 0) add_products(state, block, out);
    for (int t = 0; t < block->terms; t++) {
        const lmi_term *term = state->terms + block->first_term + t;
        const double *matrix = lmi_term_matrix(state, term);
        const double weight = y[state->entries + term->scalar];
        if (weight == 0) continue;
        const lmi_int width = LMI_PAD(term->size);
        double *corner = out + term->row * (stride + 1);
        for (lmi_int j = 0; j < width; j += 4)
            for (lmi_int i = 0; i < term->size; i++)
                lmi_add_scaled(4, weight, matrix + i * width + j, corner + i * stride + j);
    }
}

LMI_LOCAL const double *lmi_times_right(const lmi_state *state, const lmi_product *product,
                                        lmi_int size, const double *a, double *scratch,
                                        lmi_int *stride) {
    const lmi_factor right = product->right;
    if (product->right_is_identity) {
        *stride = LMI_PAD(size);
        return a + right.row;
    }
    *stride = LMI_PAD(state->header->columns);
    lmi_multiply(LMI_SET, size, *stride, right.rows, a + right.row, LMI_PAD(size), 1,
                 state->values + right.offset, *stride, scratch, *stride);
    return scratch;
}

LMI_LOCAL void lmi_add_gradient(const lmi_state *state, const lmi_block *block, const double *a) {
    const lmi_int rows = LMI_PAD(state->header->rows), columns = LMI_PAD(state->header->columns);
    for (int p = 0; p < block->products; p++) {
        const lmi_product *product = state->products + block->first_product + p;
        const lmi_factor left = product->left;
        lmi_int stride;
        const double *a_right =
            lmi_times_right(state, product, block->size, a, state->scratch[1], &stride);
        lmi_multiply(LMI_ADD, rows, columns, left.rows, state->values + left.offset, 1, rows,
                     a_right + left.row * stride, stride, state->g, columns);
    }
}

LMI_LOCAL double lmi_term_dot(const lmi_state *state, const lmi_term *term, const double *a,
                              lmi_int stride) {
    const double *matrix = lmi_term_matrix(state, term), *corner = a + term->row * (stride + 1);
    const lmi_int width = LMI_PAD(term->size);
    lanes total = lanes_all(0.0);
    for (lmi_int j = 0; j < width; j += 4) {
        lanes sum = lanes_all(0.0);
        for (lmi_int i = 0; i < term->size; i++)
            sum = lanes_add_product(sum, lanes_load(matrix + i * width + j),
                                    lanes_load(corner + i * stride + j));
        total = lanes_add(total, sum);
    }
    return lanes_sum(total);
}

LMI_LOCAL void lmi_dual_residual(const lmi_state *state, const double *a, double *out) {
    const lmi_header *header = state->header;
    double *scalars = out + state->entries;
    lmi_clear(state->unknowns + 1, out);
    lmi_clear(header->rows * LMI_PAD(header->columns), state->g);
    for (int i = 0; i < header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        lmi_add_gradient(state, block, a + block->offset);
        for (int t = 0; t < block->terms; t++) {
            const lmi_term *term = state->terms + block->first_term + t;
            scalars[term->scalar] +=
                lmi_term_dot(state, term, a + block->offset, LMI_PAD(block->size));
        }
    }
    lmi_fold(state, header->rows, 2.0, out);
    for (int k = 0; k < header->scalars; k++) scalars[k] += state->values[k];
}
