/* The moving-horizon controller for a measured state, which it steers to the origin. */
#include "online.h"

enum { N = HM_STATES, M = HINFMPC_INPUTS };

int hinfmpc_init(hinfmpc_controller *c)
{
    memset(c, 0, sizeof *c);
    c->ready = lmi_workspace_size(&hm_the_program) <= HM_WORKSPACE &&
               hm_load(&c->retuner.ideal, hm_ideal, 1, c->retuner.workspace);
    c->decision.design = c->retuner.ideal;
    c->decision.ledger = -1;
    return !c->ready;
}

/* The state, or its prediction if a reading is missing. Updates the watch. */
static void observe(hinfmpc_controller *c, const double *readings, const hinfmpc_options *options,
                    double *x)
{
    double transition[HM_TRANSITION], peak[HM_TRANSITION];
    const int followed = c->measured;
    memcpy(transition, c->decision.situation.x, N * sizeof(double));
    c->measured = 1;
    for (int i = 0; i < M; i++) {
        transition[N + i] = options->applied ? options->applied[i] : c->u[i];
        if (transition[N + i] != c->u[i]) c->decision.ledger = -1;
    }
    hm_apply(hm_the_plants.model, N, HM_WIDTH, transition, x);
    for (int i = 0; i < N; i++) {
        if (isnan(readings[i])) c->measured = 0;
        x[i] = isnan(readings[i]) ? hm_clip(x[i], -HM_LARGEST, HM_LARGEST) : readings[i];
        transition[HM_WIDTH + i] = x[i];
    }
    memcpy(peak, c->watch.peak, sizeof peak);
    hm_evidence gust = hm_weigh(&hm_the_monitor, transition, peak, c->retuner.workspace);
    hm_gust(&c->decision, x, &gust);
    hm_watch_after(&c->watch, options->energy, followed && c->measured ? &gust : NULL, peak);
}

static void retune(hinfmpc_controller *c, const hm_case *situation)
{
    hm_decision *decision = &c->decision;
    const double at_origin = hm_level(&decision->design, 0, situation->energy, HM_PERSISTENT);
    if (decision->ledger >= 0 && decision->level < HUGE_VAL &&
        at_origin >= HM_SAME_LEVEL * decision->level && hm_covers(&decision->design, situation)) {
        decision->situation = *situation;
        return;
    }
    if (hm_decide(&c->retuner, situation, decision)) return;
    /* The next best is a design that keeps the limits if the disturbances stop. */
    hm_case calm = *situation;
    calm.energy = calm.persistent = 0;
    const hm_design *design = hm_any_cover(&c->retuner, &calm, &decision->design);
    if (design && design != &decision->design) decision->design = *design;
    decision->situation = *situation;
    hm_uncertify(decision, HINFMPC_NO_DESIGN);
}

hinfmpc_result hinfmpc_step(hinfmpc_controller *c, const double *readings,
                            const hinfmpc_options *options, double *inputs)
{
    const hinfmpc_options defaults = {0};
    const hinfmpc_result refused = {.status = HINFMPC_REFUSED};
    const double origin[M] = {0};
    if (!options) options = &defaults;
    if (!hm_acceptable(c, readings, options)) return refused;
    hm_begin_step(&c->retuner, options, c->started);
    hm_case situation = {.persistent = HM_PERSISTENT, .ceiling = HUGE_VAL};
    if (c->started) {
        observe(c, readings, options, situation.x);
    } else {
        memcpy(situation.x, readings, sizeof situation.x);
        hm_watch_first(&c->watch, options->energy);
        c->measured = 1;
    }
    situation.energy = c->watch.budget;
    for (int v = 0; v < HM_LIMITS; v++) situation.y_max[v] = hm_y_max[v];
    retune(c, &situation);
    if (!c->started && c->decision.status == HINFMPC_RESTARTED) c->decision.status = HINFMPC_SOLVED;
    if (!c->measured) hm_uncertify(&c->decision, HINFMPC_NO_READING);
    else if (c->watch.calm < c->watch.patience) hm_uncertify(&c->decision, HINFMPC_CONTRADICTED);
    c->started = 1;
    hm_apply(HM_GAIN(&c->decision.design), M, N, situation.x, c->u);
    if (c->decision.status == HINFMPC_UNCERTIFIED) {
        hm_saturate(c->u, hm_input_rows, hm_input_bounds, HM_INPUT_ROWS, origin);
    }
    memcpy(inputs, c->u, sizeof c->u);
    return hm_report(c);
}
