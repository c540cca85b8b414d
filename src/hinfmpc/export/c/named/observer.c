/* The history of the signals, the load on the plant, and sensors that have stopped moving. */
#include "named.h"

static void learn(hinfmpc_controller *c, const double *y, double *residual)
{
    hm_belief *b = &c->belief;
    const double allowance = HM_PERSISTENT + hm_doubt(c->centre);
    const int contradicted = c->watch.calm == 0;
    double change[P], surprise[P];
    for (int i = 0; i < P; i++) {
        const double miss = residual[i] + b->baseline[i];
        change[i] = miss - b->miss[i];
        b->miss[i] = miss;
        if (b->x[i] != y[i]) b->repeats[i] = 0;
        else if (b->repeats[i] < 1000000000) b->repeats[i]++;
        if (b->repeats[i] <= HM_SETTLING) b->anchors[i] = miss;
        /* A reading may rest for long, but not while the inputs should be moving it. */
        const int odd = fabs(miss - b->anchors[i]) > allowance * hm_widths[i] / (b->stuck[i] ? 2 : 1);
        b->stuck[i] = odd && b->repeats[i] > hm_usual_repeats[i];
        if (b->stuck[i]) residual[i] = b->load[i];
        surprise[i] = residual[i] - b->load[i];
    }
    const double size = hm_size(residual), most = 2 * (allowance + hm_size(b->load));
    const double share = hm_size(surprise) > most ? most / hm_size(surprise) : 1;
    const int gone = contradicted && hm_size(b->miss) < size / 2;
    if (contradicted && !gone && hm_size(change) > size / 2 + allowance) return;
    for (int i = 0; i < P; i++) {
        if (gone) {
            b->baseline[i] = b->load[i] = 0;
        } else if (c->watch.calm < c->watch.patience) {
            b->baseline[i] += b->load[i] + (contradicted ? HM_BASELINE_GAIN : HM_LOAD_GAIN) * surprise[i];
            b->load[i] = 0;
        } else {
            b->load[i] += HM_LOAD_GAIN * surprise[i] * share;
        }
    }
}

void hm_observe(hinfmpc_controller *c, const double *u, const double *y, const double *energy)
{
    hm_belief *b = &c->belief;
    double transition[HM_TRANSITION], peak[HM_TRANSITION], x[N], error[N], residual[P];
    double *following = transition + HM_WIDTH + 1;
    int missing = 0;
    memcpy(transition, b->x, sizeof b->x);
    memcpy(transition + N, u, M * sizeof(double));
    transition[HM_WIDTH] = 1; /* to the monitor, the constant is one more input */
    hm_apply(hm_the_plants.model, N, HM_WIDTH, transition, x);
    memcpy(following, x, sizeof x);
    for (int i = 0; i < P; i++) {
        const double expected = x[i] + hm_constant[i] + b->baseline[i];
        if (isnan(y[i])) missing = 1;
        x[i] = isnan(y[i]) ? hm_clip(expected + b->load[i], -HM_LARGEST, HM_LARGEST) : y[i];
        residual[i] = x[i] - expected;
        following[i] = x[i] - b->baseline[i];
    }
    if (missing || b->blind) {
        b->blind = missing ? HM_MEMORY_DEPTH : b->blind - 1;
        hm_watch_after(&c->watch, energy, NULL, NULL);
    } else {
        memcpy(peak, c->watch.peak, sizeof peak);
        hm_evidence gust = hm_weigh(&hm_the_monitor, transition, peak, c->retuner.workspace);
        hm_error(x, c->centre, error);
        hm_gust(&c->decision, error, &gust);
        hm_watch_after(&c->watch, energy, &gust, peak);
        learn(c, x, residual);
    }
    memcpy(b->x, x, sizeof x);
}
