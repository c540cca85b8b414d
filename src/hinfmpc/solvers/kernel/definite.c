/* Four trial steps at once: an LDL' factorisation with one trial in each lane. */
#include "dense.h"

/* The entries of L D are kept in bands of four rows, column after column, up to the diagonal. */
#define BAND(row) (2 * (row) * ((row) + 4))

LMI_INLINE int count_definite(lmi_int order, lmi_int stride, const double *a,
                              const double *direction, const double steps[4], double *scratch) {
    const lanes step = lanes_load(steps);
    double *reciprocals = scratch + BAND(stride), *multipliers = reciprocals + 4 * stride;
    int count = 4;
    for (lmi_int j = 0; j < order; j++) {
        const lmi_int top = j & ~(lmi_int)3;
        const double *own_row = scratch + BAND(top) + 4 * (j - top);
        for (lmi_int k = 0; k < j; k++)
            lanes_store(multipliers + 4 * k,
                        lanes_mul(lanes_load(own_row + 16 * k), lanes_load(reciprocals + 4 * k)));
        for (lmi_int i = top; i < stride; i += 4) {
            double *band = scratch + BAND(i);
            const double *from = a + j * stride + i, *along = direction + j * stride + i;
            lanes sums[4];
            for (int r = 0; r < 4; r++)
                sums[r] = lanes_add_product(lanes_all(from[r]), step, lanes_all(along[r]));
            for (lmi_int k = 0; k < j; k++)
                for (int r = 0; r < 4; r++)
                    sums[r] = lanes_sub_product(sums[r], lanes_load(band + 16 * k + 4 * r),
                                                lanes_load(multipliers + 4 * k));
            for (int r = 0; r < 4; r++) lanes_store(band + 16 * j + 4 * r, sums[r]);
        }
        /* The cone is convex, so the longest step still alive speaks for the shorter ones. */
        const double *pivots = own_row + 16 * j;
        while (!(pivots[count - 1] > 0))
            if (--count == 0) return 0;
        lanes_store(reciprocals + 4 * j, lanes_div(lanes_all(1.0), lanes_load(pivots)));
    }
    return count;
}

LMI_LOCAL int lmi_count_definite(lmi_int order, const double *a, const double *direction,
                                 const double steps[4], double *scratch) {
    if (order == 4) return count_definite(4, 4, a, direction, steps, scratch); /* unrolled */
    if (order == 3) return count_definite(3, 4, a, direction, steps, scratch);
    return count_definite(order, LMI_PAD(order), a, direction, steps, scratch);
}
