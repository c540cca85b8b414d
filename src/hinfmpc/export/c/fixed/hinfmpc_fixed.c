#include "hinfmpc_fixed.h"

#include "hinfmpc_data.h"

enum { N = HM_STATES, M = HINFMPC_INPUTS, P = HINFMPC_READINGS };
typedef HINFMPC_REAL real;

static real clip(real value, real low, real high)
{
    return value > high ? high : value >= low ? value : low;
}

static real product(const real *row, const real *x)
{
    real sum = 0;
    for (int j = 0; j < N; j++) sum += row[j] * x[j];
    return sum;
}

int hinfmpc_fixed_step(hinfmpc_fixed *controller, const real *readings, real *inputs)
{
    real x[N] = {0}, level = 0, *past = controller->past;
    for (int i = 0; i < P; i++) {
        if (readings[i] - readings[i] != 0) return 2; /* NaN or infinite */
        x[i] = readings[i] - hm_point[i];
    }
    for (int k = 0; k < HM_SHIFT_COUNT; k++) {
        x[hm_shift_rows[k]] += hm_shifts[k] * past[hm_shift_columns[k]];
    }
    for (int i = 0; i < N; i++) level += x[i] * product(hm_storage + i * N, x);
    for (int i = 0; i < M; i++) {
        const real last = past[N + i];
        const real move = clip(product(hm_gain + i * N, x), last - hm_rates[i], last + hm_rates[i]);
        inputs[i] = clip(hm_point[P + i] + move, hm_low[i], hm_high[i]);
        past[N + i] = inputs[i] - hm_point[P + i];
    }
    for (int i = 0; i < N; i++) past[i] = x[i];
    return !(level <= 1);
}
