/* Dense and sparse rows of a matrix. */
#ifndef HM_ROWS_H
#define HM_ROWS_H

#include <string.h>

/* Compressed sparse rows. Most rows of a model only shift its past, so this is the fast form. */
typedef struct {
    int count;
    const int *start, *column;
    const double *value;
} hm_rows;

static inline double hm_dot(const double *a, const double *b, int count)
{
    double s0 = 0, s1 = 0, s2 = 0, s3 = 0;
    int j = 0;
    for (; j + 4 <= count; j += 4) {
        s0 += a[j] * b[j];
        s1 += a[j + 1] * b[j + 1];
        s2 += a[j + 2] * b[j + 2];
        s3 += a[j + 3] * b[j + 3];
    }
    for (; j < count; j++) s0 += a[j] * b[j];
    return (s0 + s1) + (s2 + s3);
}

static inline void hm_add(double factor, const double *a, double *sum, int count)
{
    for (int j = 0; j < count; j++) sum[j] += factor * a[j];
}

static inline void hm_copy(const double *from, double *to, int count)
{
    memmove(to, from, sizeof(double) * (size_t)count);
}

static inline void hm_clear(double *values, int count)
{
    for (int j = 0; j < count; j++) values[j] = 0;
}

/* Takes `count` doubles from the caller's workspace. */
static inline double *hm_take(double **work, int count)
{
    *work += count;
    return *work - count;
}

static inline double hm_row_dot(const hm_rows *rows, int i, const double *x)
{
    double sum = 0;
    for (int j = rows->start[i]; j < rows->start[i + 1]; j++) sum += rows->value[j] * x[rows->column[j]];
    return sum;
}

static inline void hm_row_add(const hm_rows *rows, int i, double factor, double *sum)
{
    for (int j = rows->start[i]; j < rows->start[i + 1]; j++) sum[rows->column[j]] += factor * rows->value[j];
}

static inline void hm_apply(const hm_rows *rows, const double *x, double *result)
{
    for (int i = 0; i < rows->count; i++) result[i] = hm_row_dot(rows, i, x);
}

#endif
