/* The symmetric part of a square matrix, a 4 x 4 tile and its mirror image at a time. */
#include "dense.h"

#define COLUMN(rows, i) \
    lanes_of(lanes_at(rows[0], i), lanes_at(rows[1], i), lanes_at(rows[2], i), lanes_at(rows[3], i))

LMI_INLINE void transpose_tile(const lanes rows[4], lanes columns[4]) {
#ifdef lanes_shuffle
    const lanes even_top = lanes_shuffle(rows[0], rows[1], 0, 4, 2, 6);
    const lanes odd_top = lanes_shuffle(rows[0], rows[1], 1, 5, 3, 7);
    const lanes even_bottom = lanes_shuffle(rows[2], rows[3], 0, 4, 2, 6);
    const lanes odd_bottom = lanes_shuffle(rows[2], rows[3], 1, 5, 3, 7);
    columns[0] = lanes_shuffle(even_top, even_bottom, 0, 1, 4, 5);
    columns[1] = lanes_shuffle(odd_top, odd_bottom, 0, 1, 4, 5);
    columns[2] = lanes_shuffle(even_top, even_bottom, 2, 3, 6, 7);
    columns[3] = lanes_shuffle(odd_top, odd_bottom, 2, 3, 6, 7);
#else
    for (int i = 0; i < 4; i++) columns[i] = COLUMN(rows, i);
#endif
}

LMI_INLINE void symmetrise(lmi_int stride, double weight, const double *a, const double *base,
                           double *out) {
    for (lmi_int i = 0; i < stride; i += 4)
        for (lmi_int j = 0; j <= i; j += 4) {
            const lmi_int lower = i * stride + j, upper = j * stride + i;
            lanes mirror[4], tile[4];
            for (int k = 0; k < 4; k++) mirror[k] = lanes_load(a + upper + k * stride);
            transpose_tile(mirror, tile);
            for (int k = 0; k < 4; k++) {
                const lmi_int at = lower + k * stride;
                tile[k] = lanes_mul(lanes_all(weight), lanes_add(tile[k], lanes_load(a + at)));
                if (base) tile[k] = lanes_add(tile[k], lanes_load(base + at));
                lanes_store(out + at, tile[k]);
            }
            if (i == j) continue;
            transpose_tile(tile, mirror);
            for (int k = 0; k < 4; k++) lanes_store(out + upper + k * stride, mirror[k]);
        }
}

LMI_LOCAL void lmi_symmetrise(lmi_int order, double weight, const double *a, const double *base,
                              double *out) {
    if (order <= 4)
        symmetrise(4, weight, a, base, out);
    else
        symmetrise(LMI_PAD(order), weight, a, base, out);
}
