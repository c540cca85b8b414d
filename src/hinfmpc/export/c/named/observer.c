/* The history of the signals, the load on the plant, and sensors that have stopped moving. */
#include "named.h"

static void learn(hinfmpc_controller *c, const double *y, double *residual)
{
    hm_estimate *e = &c->estimate;
    const double allowance = HM_PERSISTENT + hm_model_error(c->centre);
    const int contradicted = c->budget.consistent_steps == 0;
    double change[P], surprise[P];
    for (int i = 0; i < P; i++) {
        const double miss = residual[i] + e->baseline[i];
        change[i] = miss - e->miss[i];
        e->miss[i] = miss;
        if (e->x[i] != y[i]) e->repeats[i] = 0;
        else if (e->repeats[i] < 1000000000) e->repeats[i]++;
        if (e->repeats[i] <= HM_SETTLING) e->anchors[i] = miss;
        /* A reading may stay constant for long, but not while the inputs should be moving it. */
        const int odd = fabs(miss - e->anchors[i]) > allowance * hm_widths[i] / (e->stuck[i] ? 2 : 1);
        e->stuck[i] = odd && e->repeats[i] > hm_usual_repeats[i];
        if (e->stuck[i]) residual[i] = e->load[i];
        surprise[i] = residual[i] - e->load[i];
    }
    const double size = hm_size(residual), most = 2 * (allowance + hm_size(e->load));
    const double share = hm_size(surprise) > most ? most / hm_size(surprise) : 1;
    const int gone = contradicted && hm_size(e->miss) < size / 2;
    if (contradicted && !gone && hm_size(change) > size / 2 + allowance) return;
    for (int i = 0; i < P; i++) {
        if (gone) {
            e->baseline[i] = e->load[i] = 0;
        } else if (hm_suspicious(&c->budget)) {
            e->baseline[i] += e->load[i] + hm_load_gain(c, contradicted) * surprise[i];
            e->load[i] = 0;
        } else {
            e->load[i] += hm_load_gain(c, 0) * surprise[i] * share;
        }
    }
}

void hm_observe(hinfmpc_controller *c, const double *u, const double *y, const double *energy)
{
    hm_estimate *e = &c->estimate;
    double transition[HM_TRANSITION], x[N], error[N], residual[P];
    double *following = transition + HM_WIDTH + 1;
    int missing = 0;
    if (e->made_up) e->made_up--;
    memcpy(transition, e->x, sizeof e->x);
    memcpy(transition + N, u, M * sizeof(double));
    transition[HM_WIDTH] = 1; /* to the monitor, the constant is one more input */
    hm_apply(hm_the_plants.model, N, HM_WIDTH, transition, x);
    memcpy(following, x, sizeof x);
    for (int i = 0; i < P; i++) {
        const double expected = x[i] + hm_constant[i] + e->baseline[i];
        if (isnan(y[i])) missing = 1;
        x[i] = isnan(y[i]) ? hm_clip(expected + e->load[i], -HM_LARGEST, HM_LARGEST) : y[i];
        residual[i] = x[i] - expected;
        following[i] = x[i] - e->baseline[i];
    }
    if (missing || e->blind) {
        e->blind = missing ? HM_MEMORY_DEPTH : e->blind - 1;
        hm_budget_after(c, energy, NULL, NULL);
    } else {
        hm_error(x, c->centre, error);
        hm_budget_after(c, energy, transition, error);
        learn(c, x, residual);
    }
    memcpy(e->x, x, sizeof x);
}
