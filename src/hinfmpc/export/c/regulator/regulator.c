/* The moving-horizon controller for a measured state, which it steers to the origin. */
#include "online.h"

enum { N = HM_STATES, M = HINFMPC_INPUTS };

int hm_start(hinfmpc_controller *c)
{
    c->decision.design = c->retuner.ideal;
    return 1;
}

/* The state, or its prediction if a reading is missing. Updates the energy budget. */
static void observe(hinfmpc_controller *c, const double *readings, const hinfmpc_options *options,
                    double *x)
{
    double transition[HM_TRANSITION];
    const int followed = c->measured;
    memcpy(transition, c->decision.situation.x, N * sizeof(double));
    c->measured = 1;
    for (int i = 0; i < M; i++) {
        transition[N + i] = options->applied ? options->applied[i] : c->u[i];
        if (transition[N + i] != c->u[i]) c->decision.dissipation_slack = -1;
    }
    hm_apply(hm_the_plants.model, N, HM_WIDTH, transition, x);
    for (int i = 0; i < N; i++) {
        if (isnan(readings[i])) c->measured = 0;
        x[i] = isnan(readings[i]) ? hm_clip(x[i], -HM_LARGEST, HM_LARGEST) : readings[i];
        transition[HM_WIDTH + i] = x[i];
    }
    hm_budget_after(c, options->energy, followed && c->measured ? transition : NULL, x);
}

/* At the start that the export was tuned for, the design is the one that the tuning found. */
static int take_stored(hinfmpc_controller *c, const hm_situation *situation)
{
    hm_design *first = &c->retuner.found;
    int same = HM_FIRST_IS_STORED && situation->energy == HM_CAPACITY;
    for (int i = 0; i < N; i++) same &= situation->x[i] == hm_first_x[i];
    if (!same || !hm_load(first, hm_first, HM_FIRST_DECAY, c->retuner.workspace)) return 0;
    if (!hm_covers(first, situation)) return 0;
    memcpy(first->point, hm_first_point, sizeof first->point);
    first->has_point = HM_FIRST_HAS_POINT;
    c->decision.situation = *situation;
    c->decision.design = *first;
    c->decision.dissipation_slack = 0;
    c->decision.level = HUGE_VAL;
    c->decision.status = HINFMPC_SOLVED;
    return 1;
}

static void retune(hinfmpc_controller *c, const hm_situation *situation)
{
    hm_decision *decision = &c->decision;
    const double at_origin = hm_level(&decision->design, 0, situation->energy, HM_PERSISTENT);
    if (decision->dissipation_slack >= 0 && decision->level < HUGE_VAL &&
        at_origin >= HM_SAME_LEVEL * decision->level && hm_covers(&decision->design, situation)) {
        decision->situation = *situation;
        return;
    }
    if (hm_decide(&c->retuner, situation, decision)) return;
    /* The next best is a design that keeps the limits if the disturbances stop. */
    hm_situation undisturbed = *situation;
    undisturbed.energy = undisturbed.persistent = 0;
    const hm_design *design = hm_any_cover(&c->retuner, &undisturbed, &decision->design);
    if (design && design != &decision->design) decision->design = *design;
    decision->situation = *situation;
    hm_uncertify(decision, HINFMPC_NO_DESIGN);
}

int hm_control(hinfmpc_controller *c, const double *readings, const hinfmpc_options *options)
{
    const double origin[M] = {0};
    hm_situation situation;
    memset(&situation, 0, sizeof situation);
    situation.persistent = HM_PERSISTENT;
    situation.ceiling = HUGE_VAL;
    if (c->started) {
        observe(c, readings, options, situation.x);
    } else {
        memcpy(situation.x, readings, sizeof situation.x);
        c->measured = 1;
    }
    situation.energy = c->budget.remaining;
    for (int v = 0; v < HM_LIMITS; v++) situation.y_max[v] = hm_y_max[v];
    if (c->started || !take_stored(c, &situation)) retune(c, &situation);
    if (!c->started && c->decision.status == HINFMPC_RESTARTED) c->decision.status = HINFMPC_SOLVED;
    if (!c->measured) hm_uncertify(&c->decision, HINFMPC_NO_READING);
    else if (hm_suspicious(&c->budget)) hm_uncertify(&c->decision, HINFMPC_CONTRADICTED);
    hm_apply(HM_GAIN(&c->decision.design), M, N, situation.x, c->u);
    if (c->decision.status == HINFMPC_UNCERTIFIED) {
        hm_saturate(c->u, hm_input_rows, hm_input_bounds, HM_INPUT_ROWS, origin);
    }
    return 1;
}
