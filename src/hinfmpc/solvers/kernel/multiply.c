/* Matrix products, in tiles that fit the registers. */
#include "multiply.h"

LMI_INLINE void multiply_strip(int width, lmi_mode mode, lmi_int rows, lmi_int depth,
                               const double *a, lmi_int a_row, lmi_int a_column, const double *b,
                               lmi_int b_row, double *c, lmi_int c_row) {
#define TILE(height, i)                                                                       \
    lmi_multiply_tile(height, width, mode, depth, a + (i) * a_row, a_row, a_column, b, b_row, \
                      c + (i) * c_row, c_row)
    lmi_int i = 0;
    for (; i + 4 <= rows; i += 4) TILE(4, i);
    if (rows - i == 3) TILE(3, i);
    if (rows - i == 2) TILE(2, i);
    if (rows - i == 1) TILE(1, i);
#undef TILE
}

LMI_LOCAL void lmi_multiply_any(lmi_mode mode, lmi_int rows, lmi_int columns, lmi_int depth,
                                const double *a, lmi_int a_row, lmi_int a_column,
                                const double *b, lmi_int b_row, double *c, lmi_int c_row) {
#define STRIP(width) \
    multiply_strip(width, mode, rows, depth, a, a_row, a_column, b + j, b_row, c + j, c_row)
    columns = LMI_PAD(columns);
    for (lmi_int j = 0; j < columns;) {
        const lmi_int rest = columns - j;
        if (rest == 4) {
            STRIP(1);
            j += 4;
        } else if (rest == 8 || rest == 16) { /* a strip one lane wide would wait on its sums */
            STRIP(2);
            j += 8;
        } else {
            STRIP(3);
            j += 12;
        }
    }
#undef STRIP
}
