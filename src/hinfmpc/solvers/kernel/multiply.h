/* Matrix products. Those of a single tile, of which small blocks have many, are inlined. */
#ifndef LMI_MULTIPLY_H
#define LMI_MULTIPLY_H

#include "dense.h"

typedef enum { LMI_SET, LMI_ADD, LMI_SUBTRACT } lmi_mode;

/* Inlined with constant height and width (in lanes), so that the sums stay in registers. */
LMI_INLINE void lmi_multiply_tile(int height, int width, lmi_mode mode, lmi_int depth,
                                  const double *a, lmi_int a_row, lmi_int a_column,
                                  const double *b, lmi_int b_row, double *c, lmi_int c_row) {
    lanes sums[4][3];
    for (int i = 0; i < height; i++)
        for (int j = 0; j < width; j++) sums[i][j] = lanes_all(0.0);
    for (lmi_int k = 0; k < depth; k++, a += a_column, b += b_row)
        for (int i = 0; i < height; i++) {
            const double entry = a[i * a_row];
            for (int j = 0; j < width; j++)
                sums[i][j] = lanes_add_product(sums[i][j], lanes_all(entry), lanes_load(b + 4 * j));
        }
    if (mode == LMI_SET) {
        for (int i = 0; i < height; i++)
            for (int j = 0; j < width; j++) lanes_store(c + i * c_row + 4 * j, sums[i][j]);
        return;
    }
    const double sign = mode == LMI_ADD ? 1.0 : -1.0;
    for (int i = 0; i < height; i++)
        for (int j = 0; j < width; j++) {
            double *target = c + i * c_row + 4 * j;
            lanes_store(target, lanes_add_product(lanes_load(target), lanes_all(sign), sums[i][j]));
        }
}

LMI_LOCAL void lmi_multiply_any(lmi_mode mode, lmi_int rows, lmi_int columns, lmi_int depth,
                                const double *a, lmi_int a_row, lmi_int a_column,
                                const double *b, lmi_int b_row, double *c, lmi_int c_row);

/* c (=, +=, -=) a b, with a[i][k] at a[i * a_row + k * a_column]. Columns are rounded up to 4. */
LMI_INLINE void lmi_multiply(lmi_mode mode, lmi_int rows, lmi_int columns, lmi_int depth,
                             const double *a, lmi_int a_row, lmi_int a_column, const double *b,
                             lmi_int b_row, double *c, lmi_int c_row) {
    if (rows == 4 && LMI_PAD(columns) == 4)
        lmi_multiply_tile(4, 1, mode, depth, a, a_row, a_column, b, b_row, c, c_row);
    else
        lmi_multiply_any(mode, rows, columns, depth, a, a_row, a_column, b, b_row, c, c_row);
}

#endif
