/* The equilibrium nearest to the set-point that keeps its distance from the limits. */
#include "named.h"

/* Splits a row into the active rows, by `weights`, and the part that is `normal` to them. */
static void split(const double *row, const int *active, int count, double *weights, double *normal)
{
    double basis[M + 1][M], triangle[M + 1][M + 1];
    for (int k = 0; k <= count; k++) {
        double *v = basis[k];
        memcpy(v, k < count ? hm_slopes + active[k] * M : row, M * sizeof(double));
        for (int j = 0; j < k; j++) triangle[j][k] = 0;
        for (int pass = 0; pass < 2; pass++) { /* one pass loses digits on rows that nearly agree */
            for (int j = 0; j < k; j++) {
                const double part = hm_dot(v, basis[j], M) / hm_dot(basis[j], basis[j], M);
                triangle[j][k] += part;
                for (int i = 0; i < M; i++) v[i] -= part * basis[j][i];
            }
        }
    }
    memcpy(normal, basis[count], M * sizeof(double));
    for (int j = count - 1; j >= 0; j--) {
        weights[j] = triangle[j][count];
        for (int k = j + 1; k < count; k++) weights[j] -= triangle[j][k] * weights[k];
    }
}

/* The shortest move with slopes move <= slack, by Goldfarb and Idnani's dual active-set method. */
static int least_distance(const double *slack, double *move)
{
    int active[M + 1], count = 0, entering = -1;
    double prices[M + 1], weights[M + 1], normal[M];
    memset(move, 0, M * sizeof(double));
    for (int round = 0; round < 20 * (HM_LEVEL_ROWS + M); round++) {
        if (entering < 0) {
            double worst = 0;
            for (int v = 0; v < HM_LEVEL_ROWS; v++) {
                const double excess = hm_dot(hm_slopes + v * M, move, M) - slack[v];
                const double share = excess / hm_spans[hm_level_rows[v]];
                if (share > 1e-8 && share > worst) worst = share, entering = v;
            }
            if (entering < 0) return 1;
            prices[count] = 0;
        }
        const double *row = hm_slopes + entering * M;
        split(row, active, count, weights, normal);
        const double squares = hm_dot(normal, normal, M);
        const int independent = count < M && squares > 1e-24 * hm_dot(row, row, M);
        double step = independent ? (hm_dot(row, move, M) - slack[entering]) / squares : HUGE_VAL;
        int leaving = -1;
        for (int k = 0; k < count; k++) {
            if (weights[k] > 0 && prices[k] / weights[k] < step) step = prices[k] / weights[k], leaving = k;
        }
        if (!(step < HUGE_VAL)) return 0;
        for (int i = 0; independent && i < M; i++) move[i] -= step * normal[i];
        for (int k = 0; k < count; k++) prices[k] -= step * weights[k];
        prices[count] += step;
        if (leaving < 0) {
            active[count++] = entering;
            entering = -1;
        } else {
            count--;
            active[leaving] = active[count];
            prices[leaving] = prices[count];
            prices[count] = prices[count + 1];
        }
    }
    return 0;
}

int hm_nearest(const hinfmpc_controller *c, double clearance, double *centre)
{
    double wanted[P], load[P], margins[HM_LIMITS + 1], slack[HM_LEVEL_ROWS + 1] = {0}, move[M];
    for (int i = 0; i < P; i++) {
        const double value = c->selection.setpoint[i];
        wanted[i] = isnan(value) ? 0 : (value - hm_offset[i]) / hm_scale[i];
        load[i] = hm_constant[i] + c->estimate.baseline[i] + c->estimate.load[i];
    }
    for (int i = 0; i < S; i++) {
        centre[i] = hm_dot(hm_from_setpoint + i * P, wanted, P) + hm_dot(hm_from_load + i * P, load, P);
    }
    hm_margins(centre, margins);
    for (int v = 0; v < HM_LEVEL_ROWS; v++) {
        slack[v] = margins[hm_level_rows[v]] - clearance * hm_spans[hm_level_rows[v]];
    }
    if (!least_distance(slack, move)) return 0;
    for (int i = 0; i < S; i++) centre[i] += hm_dot(hm_directions + i * M, move, M);
    return 1;
}
