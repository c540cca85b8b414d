/* kernel/multiply.c for AVX-512: eight doubles a register, and a mask for a last group of four. */
#include <immintrin.h>

#include "../kernel/multiply.h"

LMI_INLINE void wide_tile(int height, int width, __mmask8 last, lmi_mode mode, lmi_int depth,
                          const double *a, lmi_int a_row, lmi_int a_column, const double *b,
                          lmi_int b_row, double *c, lmi_int c_row) {
    __m512d sums[8][4], row[4];
    for (int i = 0; i < height; i++)
        for (int j = 0; j < width; j++) sums[i][j] = _mm512_setzero_pd();
    for (lmi_int k = 0; k < depth; k++, a += a_column, b += b_row) {
        for (int j = 0; j < width; j++)
            row[j] = _mm512_maskz_loadu_pd(j == width - 1 ? last : 0xff, b + 8 * j);
        for (int i = 0; i < height; i++)
            for (int j = 0; j < width; j++)
                sums[i][j] = _mm512_fmadd_pd(_mm512_set1_pd(a[i * a_row]), row[j], sums[i][j]);
    }
    const __m512d sign = _mm512_set1_pd(mode == LMI_SUBTRACT ? -1.0 : 1.0);
    for (int i = 0; i < height; i++)
        for (int j = 0; j < width; j++) {
            const __mmask8 mask = j == width - 1 ? last : 0xff;
            double *target = c + i * c_row + 8 * j;
            if (mode != LMI_SET)
                sums[i][j] = _mm512_fmadd_pd(sign, sums[i][j], _mm512_maskz_loadu_pd(mask, target));
            _mm512_mask_storeu_pd(target, mask, sums[i][j]);
        }
}

LMI_INLINE void wide_strip(int width, __mmask8 last, lmi_mode mode, lmi_int rows, lmi_int depth,
                           const double *a, lmi_int a_row, lmi_int a_column, const double *b,
                           lmi_int b_row, double *c, lmi_int c_row) {
#define TILE(height)                                                                        \
    wide_tile(height, width, last, mode, depth, a + i * a_row, a_row, a_column, b, b_row, \
              c + i * c_row, c_row)
    lmi_int i = 0;
    for (; width == 1 && i + 8 <= rows; i += 8) TILE(8); /* four sums would wait on each other */
    for (; i + 4 <= rows; i += 4) TILE(4);
    if (rows - i == 3) TILE(3);
    if (rows - i == 2) TILE(2);
    if (rows - i == 1) TILE(1);
#undef TILE
}

/* A function for each width, so that small products do not pay for the set-up of large ones. */
#define DEFINE_STRIP(width)                                                                     \
    static __attribute__((noinline)) void strip_##width(                                        \
        __mmask8 last, lmi_mode mode, lmi_int rows, lmi_int depth, const double *a,             \
        lmi_int a_row, lmi_int a_column, const double *b, lmi_int b_row, double *c,             \
        lmi_int c_row) {                                                                        \
        wide_strip(width, last, mode, rows, depth, a, a_row, a_column, b, b_row, c, c_row);     \
    }
DEFINE_STRIP(1)
DEFINE_STRIP(2)
DEFINE_STRIP(3)
DEFINE_STRIP(4)

LMI_LOCAL void lmi_multiply_any(lmi_mode mode, lmi_int rows, lmi_int columns, lmi_int depth,
                                const double *a, lmi_int a_row, lmi_int a_column,
                                const double *b, lmi_int b_row, double *c, lmi_int c_row) {
#define STRIP(width) \
    strip_##width(last, mode, rows, depth, a, a_row, a_column, b + j, b_row, c + j, c_row)
    columns = LMI_PAD(columns);
    for (lmi_int j = 0, taken; j < columns; j += taken) {
        const lmi_int rest = columns - j;
        taken = rest <= 32 ? rest : rest <= 48 ? 24 : 32;
        const __mmask8 last = taken % 8 ? 0x0f : 0xff;
        if (taken <= 8)
            STRIP(1);
        else if (taken <= 16)
            STRIP(2);
        else if (taken <= 24)
            STRIP(3);
        else
            STRIP(4);
    }
#undef STRIP
}
