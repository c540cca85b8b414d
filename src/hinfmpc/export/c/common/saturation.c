/* An input near u with rows u <= bounds, surely so where the anchor obeys them. */
#include "online.h"

void hm_saturate(double *u, const double *rows, const double *bounds, int count,
                 const double *anchor)
{
    enum { M = HINFMPC_INPUTS };
    for (int sweep = 0; sweep < HM_SWEEPS; sweep++) {
        int moved = 0;
        for (int v = 0; v < count; v++) {
            const double *row = rows + v * M, excess = hm_dot(row, u, M) - bounds[v];
            if (!(excess > 0)) continue;
            for (int i = 0; i < M; i++) u[i] -= row[i] * excess / hm_dot(row, row, M);
            moved = 1;
        }
        if (!moved) return;
    }
    double share = 1;
    for (int v = 0; v < count; v++) {
        const double from = hm_dot(rows + v * M, anchor, M), to = hm_dot(rows + v * M, u, M);
        if (to > bounds[v] && from <= bounds[v]) share = fmin(share, (bounds[v] - from) / (to - from));
    }
    for (int i = 0; i < M; i++) u[i] = anchor[i] + share * (1 - 1e-12) * (u[i] - anchor[i]);
}
