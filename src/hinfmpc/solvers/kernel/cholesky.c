/* The Cholesky factor, four rows at a time, and solves and inverses with it. */
#include <math.h>

#include "multiply.h"

/* Factors one diagonal tile, of which `order` rows are not padding. */
LMI_INLINE int factor_tile(lmi_int order, double *tile, lmi_int stride, const double least[4]) {
    double u[4][4];
    for (int i = 0; i < 4; i++)
        for (int j = i; j < 4; j++) u[i][j] = tile[i * stride + j];
    for (int i = 0; i < 4; i++) {
        if (i >= order) break;
        if (!(u[i][i] > least[i])) return 0;
        /* The next pivot waits for the division alone, not for the root. */
        const double reciprocal = 1.0 / u[i][i], scale = sqrt(reciprocal);
        for (int k = i + 1; k < 4; k++)
            for (int j = k; j < 4; j++) u[k][j] -= u[i][k] * reciprocal * u[i][j];
        tile[i * stride + i] = scale;
        for (int j = i + 1; j < 4; j++) tile[i * stride + j] = u[i][j] * scale;
    }
    return 1;
}

/* Multiplies four rows by the inverse of the tile's transpose. */
LMI_INLINE void substitute_rows(const double *tile, lmi_int stride, lmi_int columns, double *rows) {
    for (lmi_int j = 0; j < columns; j += 4) {
        lanes solved[4];
        for (int i = 0; i < 4; i++) {
            lanes row = lanes_load(rows + i * stride + j);
            for (int k = 0; k < i; k++)
                row = lanes_sub_product(row, lanes_all(tile[k * stride + i]), solved[k]);
            solved[i] = lanes_mul(row, lanes_all(tile[i * stride + i]));
        }
        for (int i = 0; i < 4; i++) lanes_store(rows + i * stride + j, solved[i]);
    }
}

LMI_INLINE int cholesky(lmi_int order, lmi_int stride, lmi_shaft shaft, double *a,
                        double tolerance) {
    for (lmi_int j = 0; j < stride; j += 4) {
        double *tile = a + j * stride + j, least[4], original[4][4];
        for (int i = 0; i < 4; i++) {
            lanes_store(original[i], lanes_load(tile + i * stride));
            least[i] = tolerance * fabs(tile[i * stride + i]);
        }
        if (j > 0 && !lmi_in_shaft(shaft, j)) {
            lmi_multiply(LMI_SUBTRACT, 4, stride - j, j, a + j, 1, stride, a + j, stride, tile,
                         stride);
            for (int i = 1; i < 4; i++) /* leave the lower triangle as it was */
                for (int k = 0; k < i; k++) tile[i * stride + k] = original[i][k];
        }
        if (!factor_tile(order - j, tile, stride, least)) return 0;
        const lmi_int next = lmi_in_shaft(shaft, j + 4) ? shaft.stop : j + 4;
        substitute_rows(tile, stride, stride - next, a + j * stride + next);
    }
    return 1;
}

LMI_LOCAL int lmi_cholesky(lmi_int order, lmi_shaft shaft, double *a, double tolerance) {
    if (LMI_PAD(order) == 4) return cholesky(order, 4, lmi_no_shaft(), a, tolerance);
    return cholesky(order, LMI_PAD(order), shaft, a, tolerance);
}

LMI_LOCAL void lmi_cholesky_solve(lmi_int order, const double *factor, double *x) {
    const lmi_int stride = LMI_PAD(order);
    for (lmi_int j = 0; j < stride; j += 4) {
        const double *tile = factor + j * stride + j;
        for (int i = 0; i < 4; i++) {
            double value = x[j + i];
            for (int k = 0; k < i; k++) value -= tile[k * stride + i] * x[j + k];
            x[j + i] = value * tile[i * stride + i];
        }
        lmi_multiply(LMI_SUBTRACT, 1, stride - j - 4, 4, x + j, 0, 1, tile + 4, stride, x + j + 4,
                     0);
    }
    for (lmi_int j = stride - 4; j >= 0; j -= 4) {
        const double *tile = factor + j * stride + j;
        for (int i = 3; i >= 0; i--) {
            double value = x[j + i] - lmi_dot(stride - j - 4, tile + i * stride + 4, x + j + 4);
            for (int k = 3; k > i; k--) value -= tile[i * stride + k] * x[j + k];
            x[j + i] = value * tile[i * stride + i];
        }
    }
}

LMI_LOCAL void lmi_cholesky_invert(lmi_int order, lmi_shaft shaft, const double *factor,
                                   double *scratch, double *inverse) {
    const lmi_int stride = LMI_PAD(order);
    static const double unit[7] = {0, 0, 0, 1, 0, 0, 0};
    double *lower = scratch; /* the inverse of U' */
    for (lmi_int j = 0; j < stride; j += 4) {
        double *rows = lower + j * stride;
        if (stride > 4) lmi_clear(4 * stride, rows);
        for (int i = 0; i < 4; i++) lanes_store(rows + i * stride + j, lanes_load(unit + 3 - i));
        const lmi_int first = lmi_in_shaft(shaft, j) ? j : 0;
        for (lmi_int k = first; k < j; k += 12) /* in strips, to skip the zeros above the diagonal */
            lmi_multiply(LMI_SUBTRACT, 4, j - k < 12 ? j - k : 12, j - k, factor + k * stride + j,
                         1, stride, lower + k * stride + k, stride, rows + k, stride);
        substitute_rows(factor + j * stride + j, stride, j + 4 - first, rows + first);
    }
    for (lmi_int j = 0; j < stride; j += 4) {
        const lmi_int dense = j < shaft.stop ? shaft.stop : j;
        const double *rows = lower + dense * stride;
        lmi_multiply(LMI_SET, 4, stride, order - dense, rows + j, 1, stride, rows, stride,
                     inverse + j * stride, stride);
        if (j >= shaft.stop) continue;
        const lmi_int first = j < shaft.start ? 0 : j, end = j < shaft.start ? shaft.start : j + 4;
        rows = lower + j * stride;
        lmi_multiply(LMI_ADD, 4, end - first, end - j, rows + j, 1, stride, rows + first, stride,
                     inverse + j * stride + first, stride);
    }
}
