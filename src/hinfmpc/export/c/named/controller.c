/* The moving-horizon controller for named signals, in the user's units. */
#include "named.h"

int hinfmpc_init(hinfmpc_controller *c)
{
    memset(c, 0, sizeof *c);
    c->ready = lmi_workspace_size(&hm_the_program) <= HM_WORKSPACE &&
               hm_load(&c->retuner.ideal, hm_ideal, 1, c->retuner.workspace) &&
               hm_load(&c->aim.witness, hm_home, HM_HOME_DECAY, c->retuner.workspace);
    memcpy(c->aim.witness.point, hm_home_point, sizeof c->aim.witness.point);
    c->aim.witness.has_point = HM_HOME_HAS_POINT;
    memcpy(c->aim.setpoint, hm_setpoint, sizeof c->aim.setpoint);
    c->aim.changed = 1;
    c->decision.design = c->aim.witness;
    c->decision.ledger = -1;
    c->stride = HM_NO_REFERENCE;
    return !c->ready;
}

int hinfmpc_set_setpoint(hinfmpc_controller *c, int output, double value)
{
    if (output < 0 || output >= P || !hm_steered[output] || !(fabs(value) <= HM_LARGEST)) return 1;
    if (c->aim.setpoint[output] != value) c->aim.changed = 1;
    c->aim.setpoint[output] = value;
    return 0;
}

/* Brings u within the input and rate limits. The former win if `previous` was far outside them. */
static void restrain(double *u, const double *previous)
{
    enum { ROWS = HM_INPUT_ROWS + 2 * M };
    double rows[ROWS * M] = {0}, bounds[ROWS], anchor[M], low[M], high[M];
    for (int i = 0; i < M; i++) {
        const double reach = hm_rates[i] * (1 - 1e-12) - 1e-15 * fabs(previous[i]);
        low[i] = hm_clip(previous[i] - reach, hm_low[i], hm_high[i]);
        high[i] = hm_clip(previous[i] + reach, hm_low[i], hm_high[i]);
        anchor[i] = hm_clip(previous[i], low[i], high[i]);
        u[i] = hm_clip(isnan(u[i]) ? anchor[i] : u[i], low[i], high[i]);
        rows[(HM_INPUT_ROWS + i) * M + i] = 1;
        rows[(HM_INPUT_ROWS + M + i) * M + i] = -1;
        bounds[HM_INPUT_ROWS + i] = high[i];
        bounds[HM_INPUT_ROWS + M + i] = -low[i];
    }
    for (int i = 0; i < HM_INPUT_ROWS * M; i++) rows[i] = hm_input_rows[i];
    for (int v = 0; v < HM_INPUT_ROWS; v++) bounds[v] = hm_input_bounds[v];
    hm_saturate(u, rows, bounds, ROWS, anchor);
    for (int i = 0; i < M; i++) u[i] = hm_clip(u[i], low[i], high[i]);
}

/* The input that comes nearest to holding these scaled outputs still. */
static void holding_input(const double *y, double *u)
{
    double drift[P], guess[M];
    for (int i = 0; i < P; i++) drift[i] = hm_dot(hm_drift + i * S, y, P) + hm_constant[i];
    for (int i = 0; i < M; i++) {
        u[i] = guess[i] = hm_offset[P + i] - hm_scale[P + i] * hm_dot(hm_holding + i * P, drift, P);
    }
    restrain(u, guess);
}

static int reaches(const hinfmpc_controller *c, const double *target)
{
    for (int i = 0; i < P; i++) {
        const double miss = hm_offset[i] + hm_scale[i] * target[i] - c->aim.setpoint[i];
        if (fabs(miss) > HM_REACHED * hm_scale[i]) return 0;
    }
    return c->aim.clearance > 0;
}

static hinfmpc_fault doubt(const hinfmpc_controller *c)
{
    for (int i = 0; i < P; i++) {
        if (c->belief.stuck[i]) return HINFMPC_STUCK_SENSOR;
    }
    if (c->watch.calm < c->watch.patience) return HINFMPC_CONTRADICTED;
    return c->belief.blind ? HINFMPC_NO_READING : HINFMPC_NO_FAULT;
}

static void find_target(hinfmpc_controller *c, double *target)
{
    if (c->aim.changed && c->stride != HM_NO_REFERENCE) c->stride = HM_FIRST_STEP;
    if (c->aim.changed || c->aim.age >= HM_REVIEW_PERIOD) {
        hm_review(c);
        c->usage = HUGE_VAL;
    }
    c->aim.changed = 0;
    c->aim.age++;
    if (!hm_nearest(c, c->aim.clearance > 0 ? c->aim.clearance : hm_clearances[0], target)) {
        memcpy(target, c->centre, sizeof c->centre);
    }
}

hinfmpc_result hinfmpc_step(hinfmpc_controller *c, const double *readings,
                            const hinfmpc_options *options, double *inputs)
{
    const hinfmpc_options defaults = {0};
    const hinfmpc_result refused = {.status = HINFMPC_REFUSED};
    double here[S], target[S], previous[M];
    if (!options) options = &defaults;
    if (!hm_acceptable(c, readings, options)) return refused;
    hm_begin_step(&c->retuner, options, c->started);
    for (int i = 0; i < P; i++) here[i] = (readings[i] - hm_offset[i]) / hm_scale[i];
    if (!c->started) holding_input(here, c->u);
    for (int i = 0; i < M; i++) {
        previous[i] = options->applied ? options->applied[i] : c->u[i];
        if (previous[i] != c->u[i]) c->decision.ledger = -1;
        here[P + i] = (previous[i] - hm_offset[P + i]) / hm_scale[P + i];
    }
    if (c->started) {
        hm_observe(c, here + P, here, options->energy);
        memcpy(here, c->belief.x, P * sizeof(double));
    } else {
        hm_watch_first(&c->watch, options->energy);
        for (int i = 0; i < N; i++) c->belief.x[i] = here[hm_signal_of[i]];
        memcpy(c->centre, here, sizeof here);
    }
    find_target(c, target);
    hm_govern(c, here, target);
    if (doubt(c)) hm_uncertify(&c->decision, doubt(c));
    else if (!c->started && c->stride != HM_NO_REFERENCE) c->decision.status = HINFMPC_SOLVED;
    c->started = 1;

    hm_apply(HM_GAIN(&c->decision.design), M, N, c->decision.situation.x, c->u);
    for (int i = 0; i < M; i++) {
        c->u[i] = hm_offset[P + i] + hm_scale[P + i] * (c->centre[P + i] + c->u[i]);
    }
    if (c->decision.status == HINFMPC_UNCERTIFIED) restrain(c->u, previous);
    memcpy(inputs, c->u, sizeof c->u);
    hinfmpc_result result = hm_report(c);
    result.reachable = reaches(c, target);
    return result;
}
