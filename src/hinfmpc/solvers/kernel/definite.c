/* Four trial steps at once: an LDL' factorisation with one trial in each lane.
 *
 * The entries of L D left of the diagonal tiles are kept in bands of four rows, column by column.
 */
#include "dense.h"

#define BAND(row) (2 * (row) * ((row) - 4))
#define AT(band, row, column) ((band) + 16 * (column) + 4 * (row))
#define TRIAL(index) \
    lanes_add_product(lanes_all(a[index]), lanes_load(steps), lanes_all(direction[index]))

/* Factors the diagonal tile in column j, of which `order` rows are not padding, and lowers `count`
 * to the trials that survive. a and direction point at the tile. Its rows are zero before `first`.
 */
LMI_INLINE int eliminate_diagonal(int order, int count, lmi_int first, lmi_int j, lmi_int stride,
                                  const double *a, const double *direction, const double *steps,
                                  const double *band, double *reciprocals, double *multipliers) {
    lanes tile[4][4];
    double pivots[4][4];
    for (int r = 0; r < order; r++)
        for (int c = 0; c <= r; c++) tile[r][c] = TRIAL(r * stride + c);
    for (lmi_int k = first; k < j; k++)
        for (int r = 0; r < order; r++) {
            const lanes l = lanes_mul(lanes_load(AT(band, r, k)), lanes_load(reciprocals + 4 * k));
            lanes_store(AT(multipliers, r, k), l);
            for (int c = 0; c <= r; c++)
                tile[r][c] = lanes_sub_product(tile[r][c], l, lanes_load(AT(band, c, k)));
        }
    for (int k = 0; k < order; k++) {
        const lanes reciprocal = lanes_div(lanes_all(1.0), tile[k][k]);
        lanes_store(pivots[k], tile[k][k]);
        lanes_store(reciprocals + 4 * (j + k), reciprocal);
        for (int r = k + 1; r < order; r++) {
            const lanes l = lanes_mul(tile[r][k], reciprocal);
            lanes_store(AT(multipliers, r, j + k), l);
            for (int c = k + 1; c <= r; c++)
                tile[r][c] = lanes_sub_product(tile[r][c], l, tile[c][k]);
        }
    }
    /* The cone is convex, so the longest step still alive speaks for the shorter ones. */
    for (; count > 0; count--) {
        int alive = 1;
        for (int k = 0; k < order; k++) alive &= pivots[k][count - 1] > 0;
        if (alive) break;
    }
    return count;
}

/* Fills in columns j to j + 3 of a band below the diagonal, two rows at a time. */
LMI_INLINE void eliminate_below(lmi_int first, lmi_int j, lmi_int stride, const double *a,
                                const double *direction, const double *steps,
                                const double *multipliers, double *band) {
    for (int top = 0; top < 4; top += 2) {
        lanes tile[2][4];
        for (int r = 0; r < 2; r++)
            for (int c = 0; c < 4; c++) tile[r][c] = TRIAL((top + r) * stride + c);
        for (lmi_int k = first; k < j; k++)
            for (int r = 0; r < 2; r++)
                for (int c = 0; c < 4; c++)
                    tile[r][c] = lanes_sub_product(tile[r][c], lanes_load(AT(band, top + r, k)),
                                                   lanes_load(AT(multipliers, c, k)));
        for (int c = 0; c < 4; c++)
            for (int r = 0; r < 2; r++) {
                for (int k = 0; k < c; k++)
                    tile[r][c] = lanes_sub_product(tile[r][c], tile[r][k],
                                                   lanes_load(AT(multipliers, c, j + k)));
                lanes_store(AT(band, top + r, j + c), tile[r][c]);
            }
    }
}

LMI_LOCAL int lmi_count_definite(lmi_int order, lmi_shaft shaft, const double *a,
                                 const double *direction, const double steps[4], double *scratch) {
    const lmi_int stride = LMI_PAD(order);
    double *reciprocals = scratch + BAND(stride), *multipliers = reciprocals + 4 * stride;
    int count = 4;
    for (lmi_int j = 0; j < stride && count > 0; j += 4) {
        const lmi_int corner = j * (stride + 1), first = lmi_in_shaft(shaft, j) ? j : 0;
#define DIAGONAL(rows)                                                                       \
    eliminate_diagonal(rows, count, first, j, stride, a + corner, direction + corner, steps, \
                       scratch + BAND(j), reciprocals, multipliers)
        if (order - j == 1) return DIAGONAL(1);
        if (order - j == 2) return DIAGONAL(2);
        if (order - j == 3) return DIAGONAL(3);
        count = DIAGONAL(4);
#undef DIAGONAL
        for (lmi_int i = j + 4; i < stride && count > 0; i += 4)
            if (!lmi_in_shaft(shaft, i))
                eliminate_below(first, j, stride, a + i * stride + j, direction + i * stride + j,
                                steps, multipliers, scratch + BAND(i));
    }
    return count;
}
