/* Dense linear algebra on matrices whose rows are padded to a multiple of 4.
 * A square matrix of order n has LMI_PAD(n) rows and columns, and zeros in the padding.
 */
#ifndef LMI_DENSE_H
#define LMI_DENSE_H

#include <stddef.h>

#include "lanes.h"
#include "layout.h"

/* A build that includes every source file in one unit defines this as static. */
#ifndef LMI_LOCAL
#define LMI_LOCAL
#endif

typedef ptrdiff_t lmi_int;

LMI_INLINE lmi_shaft lmi_no_shaft(void) {
    const lmi_shaft none = {0, 0};
    return none;
}

LMI_INLINE int lmi_in_shaft(lmi_shaft shaft, lmi_int row) {
    return shaft.start <= row && row < shaft.stop;
}

/* out = base + weight (a + a'). base may be NULL for zero, and out may be a or base. */
LMI_LOCAL void lmi_symmetrise(lmi_int order, double weight, const double *a, const double *base,
                              double *out);

/* Overwrites the upper triangle of a with U, a = U'U, keeping reciprocals on the diagonal.
 * Returns 0 at a pivot that is not above `tolerance` times its diagonal entry.
 */
LMI_LOCAL int lmi_cholesky(lmi_int order, lmi_shaft shaft, double *a, double tolerance);
LMI_LOCAL void lmi_cholesky_solve(lmi_int order, const double *factor, double *x);
LMI_LOCAL void lmi_cholesky_invert(lmi_int order, lmi_shaft shaft, const double *factor,
                                   double *scratch, double *inverse);

/* For how many of four steps a + step * direction is positive definite. If it is for one of them,
 * it must be for those before.
 */
LMI_LOCAL int lmi_count_definite(lmi_int order, lmi_shaft shaft, const double *a,
                                 const double *direction, const double steps[4], double *scratch);
#define LMI_DEFINITE_SCRATCH(padded) (2 * (padded) * (padded) + 12 * (padded))

/* The counts below are rounded up to 4. */

LMI_INLINE double lmi_dot(lmi_int count, const double *a, const double *b) {
    lanes even = lanes_all(0.0), odd = even;
    lmi_int i = 0;
    for (; i + 4 < count; i += 8) {
        even = lanes_add_product(even, lanes_load(a + i), lanes_load(b + i));
        odd = lanes_add_product(odd, lanes_load(a + i + 4), lanes_load(b + i + 4));
    }
    if (i < count) even = lanes_add_product(even, lanes_load(a + i), lanes_load(b + i));
    even = lanes_add(even, odd);
    return lanes_sum(even);
}

LMI_INLINE void lmi_add_scaled(lmi_int count, double weight, const double *a, double *out) {
    for (lmi_int i = 0; i < count; i += 4)
        lanes_store(out + i,
                    lanes_add_product(lanes_load(out + i), lanes_all(weight), lanes_load(a + i)));
}

LMI_INLINE void lmi_set_scaled(lmi_int count, double weight, const double *a, double *out) {
    for (lmi_int i = 0; i < count; i += 4)
        lanes_store(out + i, lanes_mul(lanes_all(weight), lanes_load(a + i)));
}

LMI_INLINE void lmi_clear(lmi_int count, double *out) {
    if (LMI_PAD(count) == 16) { /* one tile: too small to pay for the call that a loop becomes */
        for (int i = 0; i < 16; i += 4) lanes_store(out + i, lanes_all(0.0));
        return;
    }
    for (lmi_int i = 0; i < count; i += 4) lanes_store(out + i, lanes_all(0.0));
}

#endif
