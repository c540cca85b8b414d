/* The equilibrium nearest to the set-point that keeps its distance from the limits. */
#include "named.h"

/* Makes the basis of the steady states orthonormal under the squared costs, by Gram and Schmidt. */
static void find_directions(const double *squares, double *directions)
{
    memcpy(directions, hm_steady_basis, sizeof hm_steady_basis);
    for (int k = 0; k < M; k++) {
        double *v = directions + k, length = 0;
        for (int pass = 0; pass < 2; pass++) { /* the costs are far apart, so one pass loses digits */
            for (const double *other = directions; other < v; other++) {
                double part = 0;
                for (int i = 0; i < S; i++) part += squares[i] * v[i * M] * other[i * M];
                for (int i = 0; i < S; i++) v[i * M] -= part * other[i * M];
            }
        }
        for (int i = 0; i < S; i++) length += squares[i] * v[i * M] * v[i * M];
        for (int i = 0; i < S; i++) v[i * M] /= sqrt(length);
    }
}

static void find_maps(hm_steady_states *steady)
{
    const double *directions = steady->directions;
    double squares[S], heaviest = 0;
    for (int i = 0; i < P; i++) heaviest = fmax(heaviest, steady->steered[i] * hm_setpoint_weights[i]);
    for (int i = 0; i < S; i++) {
        const double weight = i < P && steady->steered[i] ? hm_setpoint_weights[i] / heaviest : 0;
        squares[i] = fmax(weight, HM_TIE_BREAK) * fmax(weight, HM_TIE_BREAK);
    }
    find_directions(squares, steady->directions);
    for (int i = 0; i < S; i++) {
        double projection[S];
        for (int j = 0; j < S; j++) projection[j] = hm_dot(directions + i * M, directions + j * M, M) * squares[j];
        memcpy(steady->from_setpoint + i * P, projection, P * sizeof(double));
        projection[i] -= 1;
        hm_apply(hm_undrift, P, S, projection, steady->from_load + i * P);
    }
    for (int v = 0; v < HM_LEVEL_ROWS; v++) {
        const double *row = hm_steady_rows + hm_level_rows[v] * S;
        for (int k = 0; k < M; k++) {
            double slope = 0;
            for (int i = 0; i < S; i++) slope += row[i] * directions[i * M + k];
            steady->slopes[v * M + k] = slope;
        }
    }
}

int hm_steer(hm_steady_states *steady, const double *setpoint)
{
    int steered[P], any = 0;
    for (int i = 0; i < P; i++) any |= !isnan(setpoint[i]);
    for (int i = 0; i < P; i++) steered[i] = !any || !isnan(setpoint[i]); /* with none, all count */
    if (!memcmp(steered, steady->steered, sizeof steered)) return 0;
    memcpy(steady->steered, steered, sizeof steered);
    find_maps(steady);
    return 1;
}

/* Splits a row into the active rows, by `weights`, and the part that is `normal` to them. */
static void split(const double *slopes, const double *row, const int *active, int count, double *weights,
                  double *normal)
{
    double basis[M + 1][M], triangle[M + 1][M + 1];
    for (int k = 0; k <= count && k <= M; k++) { /* gcc cannot see that count <= M */
        double *v = basis[k];
        memcpy(v, k < count ? slopes + active[k] * M : row, M * sizeof(double));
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
static int least_distance(const double *slopes, const double *slack, double *move)
{
    int active[M + 1], count = 0, entering = -1;
    double prices[M + 1], weights[M + 1], normal[M];
    memset(move, 0, M * sizeof(double));
    for (int round = 0; round < 20 * (HM_LEVEL_ROWS + M); round++) {
        if (entering < 0) {
            double worst = 0;
            for (int v = 0; v < HM_LEVEL_ROWS; v++) {
                const double excess = hm_dot(slopes + v * M, move, M) - slack[v];
                const double share = excess / hm_spans[hm_level_rows[v]];
                if (share > 1e-8 && share > worst) worst = share, entering = v;
            }
            if (entering < 0) return 1;
            prices[count] = 0;
        }
        const double *row = slopes + entering * M;
        split(slopes, row, active, count, weights, normal);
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
    const hm_steady_states *steady = &c->steady;
    double wanted[P], load[P], margins[HM_LIMITS + 1], slack[HM_LEVEL_ROWS + 1] = {0}, move[M];
    for (int i = 0; i < P; i++) {
        const double value = c->selection.setpoint[i];
        wanted[i] = isnan(value) ? 0 : (value - hm_offset[i]) / hm_scale[i];
        load[i] = hm_constant[i] + c->estimate.baseline[i] + c->estimate.load[i];
    }
    for (int i = 0; i < S; i++) {
        centre[i] = hm_dot(steady->from_setpoint + i * P, wanted, P) +
                    hm_dot(steady->from_load + i * P, load, P);
    }
    hm_margins(centre, margins);
    for (int v = 0; v < HM_LEVEL_ROWS; v++) {
        slack[v] = margins[hm_level_rows[v]] - clearance * hm_spans[hm_level_rows[v]];
    }
    if (!least_distance(steady->slopes, slack, move)) return 0;
    for (int i = 0; i < S; i++) centre[i] += hm_dot(steady->directions + i * M, move, M);
    return 1;
}
