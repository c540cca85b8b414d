/* The moving-horizon controller for named signals, in the user's units. */
#include "named.h"

int hm_start(hinfmpc_controller *c)
{
    hm_design *home = &c->selection.certificate;
    if (!hm_load(home, hm_home, HM_HOME_DECAY, c->retuner.workspace)) return 0;
    memcpy(home->point, hm_home_point, sizeof home->point);
    home->has_point = HM_HOME_HAS_POINT;
    for (int i = 0; i < P; i++) c->wanted[i] = hm_has_setpoint[i] ? hm_setpoint[i] : nan("");
    hm_steer(&c->steady, c->wanted);
    hm_stored_load_gains(&c->load_gains);
    c->decision.design = *home;
    c->step_size = HM_NO_REFERENCE;
    return 1;
}

int hinfmpc_set_setpoint(hinfmpc_controller *c, int output, double value)
{
    if (output < 0 || output >= P || !(fabs(value) <= HM_LARGEST)) return 1;
    c->wanted[output] = value;
    return 0;
}

/* Brings u within the input and rate limits. The former win if `previous` was far outside them. */
static void restrain(double *u, const double *previous)
{
    double rows[(HM_INPUT_ROWS + 2 * M) * M] = {0}, bounds[HM_INPUT_ROWS + 2 * M];
    double anchor[M], low[M], high[M];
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
    hm_saturate(u, rows, bounds, HM_INPUT_ROWS + 2 * M, anchor);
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
        const double miss = hm_offset[i] + hm_scale[i] * target[i] - c->selection.setpoint[i];
        if (fabs(miss) > HM_REACHED * hm_scale[i]) return 0;
    }
    return c->selection.clearance > 0;
}

static hinfmpc_fault premise_fault(const hinfmpc_controller *c)
{
    for (int i = 0; i < P; i++) {
        if (c->estimate.stuck[i]) return HINFMPC_STUCK_SENSOR;
    }
    if (hm_suspicious(&c->budget)) return HINFMPC_CONTRADICTED;
    return c->estimate.blind ? HINFMPC_NO_READING : HINFMPC_NO_FAULT;
}

/* A set-point counts as new only if it differs from that of the last step. */
static void take_setpoints(hinfmpc_controller *c)
{
    int changed = !c->started;
    for (int i = 0; i < P; i++) changed |= !isnan(c->wanted[i]) && c->wanted[i] != c->selection.setpoint[i];
    if (!changed) return;
    memcpy(c->selection.setpoint, c->wanted, sizeof c->wanted);
    c->selection.age = HM_REVIEW_PERIOD;
    if (c->step_size != HM_NO_REFERENCE) c->step_size = HM_FIRST_STEP;
    /* An output's first set-point changes how the load moves the target, and so the loop. */
    if (hm_steer(&c->steady, c->wanted)) hm_forget_load_gains(&c->load_gains);
}

static void find_target(hinfmpc_controller *c, double *target)
{
    if (c->selection.age >= HM_REVIEW_PERIOD) {
        hm_review(c);
        c->usage = HUGE_VAL;
    }
    c->selection.age++;
    const double clearance = c->selection.clearance > 0 ? c->selection.clearance : hm_clearances[0];
    if (!hm_nearest(c, clearance, target)) memcpy(target, c->centre, sizeof c->centre);
}

int hm_control(hinfmpc_controller *c, const double *readings, const hinfmpc_options *options)
{
    double here[S], target[S], previous[M];
    for (int i = 0; i < P; i++) here[i] = (readings[i] - hm_offset[i]) / hm_scale[i];
    if (!c->started && !c->recalled[P]) holding_input(here, c->u);
    if (!c->started) take_setpoints(c);
    /* The estimate moves at a gain that is proved for the loop whose input has just acted. */
    c->load_gains.usual = hm_load_gain(c, 0);
    for (int i = 0; i < M; i++) {
        previous[i] = options->applied ? options->applied[i] : c->u[i];
        if (previous[i] != c->u[i]) c->decision.dissipation_slack = -1;
        here[P + i] = (previous[i] - hm_offset[P + i]) / hm_scale[P + i];
    }
    if (c->started) {
        hm_observe(c, here + P, here, options->energy);
        memcpy(here, c->estimate.x, P * sizeof(double));
        take_setpoints(c);
    } else {
        hm_first_state(c, here, options->applied != NULL);
        memcpy(c->centre, here, sizeof here);
    }
    find_target(c, target);
    hm_govern(c, here, target);
    if (premise_fault(c)) hm_uncertify(&c->decision, premise_fault(c));
    else if (!c->started && c->step_size != HM_NO_REFERENCE) c->decision.status = HINFMPC_SOLVED;

    hm_apply(HM_GAIN(&c->decision.design), M, N, c->decision.situation.x, c->u);
    for (int i = 0; i < M; i++) {
        c->u[i] = hm_offset[P + i] + hm_scale[P + i] * (c->centre[P + i] + c->u[i]);
    }
    if (c->decision.status == HINFMPC_UNCERTIFIED) restrain(c->u, previous);
    return reaches(c, target);
}
