/* The reference governor: move the certificate's centre towards the target as fast as is safe. */
#include "named.h"

static void between(const double *from, const double *to, double share, double *out)
{
    for (int i = 0; i < S; i++) out[i] = from[i] + share * (to[i] - from[i]);
}

static int settle(hinfmpc_controller *c, const double *centre, double step_size, double usage)
{
    memmove(c->centre, centre, sizeof c->centre);
    c->step_size = step_size;
    c->usage = usage;
    return 1;
}

/* Follow the target with no solve, while the last design fits about as snugly as it did. */
static int keep(hinfmpc_controller *c, const double *target)
{
    hm_decision *decision = &c->decision;
    hm_situation situation;
    hm_situation_at(&c->estimate, target, c->budget.remaining, 1, &situation);
    if (!hm_covers(&decision->design, &situation)) return 0;
    if (!(hm_usage(&decision->design, &situation) > HM_RETUNE_BELOW * c->usage)) return 0;
    decision->situation = situation;
    decision->status = decision->dissipation_slack < 0 ? HINFMPC_RESTARTED : HINFMPC_HELD;
    decision->dissipation_slack = fmax(decision->dissipation_slack, 0);
    decision->fault = HINFMPC_NO_FAULT;
    return settle(c, target, HM_AT_TARGET, c->usage);
}

static int advance(hinfmpc_controller *c, const double *target)
{
    const double step_size = c->step_size, budget = c->budget.remaining;
    const double shares[] = {fmin(2 * step_size, 1), step_size / 2, step_size / 8};
    const double energy = HM_USUAL_REFILL > 0 ? fmax(budget, HM_USUAL_ENERGY) : budget;
    const int arrived = step_size == HM_AT_TARGET;
    double moved[S];
    hm_situation situation;
    if (step_size == HM_NO_REFERENCE) return 0;
    if (arrived && keep(c, target)) return 1;
    for (int k = 0; k < (arrived ? 1 : 3); k++) {
        between(c->centre, target, shares[k], moved);
        hm_situation_at(&c->estimate, moved, energy, HM_MOVE_HEADROOM, &situation);
        if (hm_attempt(&c->retuner, &situation, &c->decision, arrived)) {
            hm_situation_at(&c->estimate, moved, budget, 1, &situation);
            return settle(c, moved, shares[k], hm_usage(&c->decision.design, &situation));
        }
    }
    hm_situation_at(&c->estimate, c->centre, budget, 1, &situation);
    if (!hm_decide(&c->retuner, &situation, &c->decision)) return 0;
    return settle(c, c->centre, arrived ? HM_FIRST_STEP : fmax(step_size / 16, HM_SMALLEST_STEP),
                  HUGE_VAL);
}

static int enter_at(hinfmpc_controller *c, const double *centre)
{
    hm_situation situation;
    hm_situation_at(&c->estimate, centre, c->budget.remaining, 1, &situation);
    return hm_attempt(&c->retuner, &situation, &c->decision, 0) &&
           settle(c, centre, HM_FIRST_STEP, HUGE_VAL);
}

/* Look for any certified centre on the way to the target: the nearest first at the start. */
static int enter(hinfmpc_controller *c, const double *here, const double *target)
{
    const int step = c->started ? -2 : 1;
    double centre[S];
    for (int k = c->started ? HM_ENTRY_COUNT - 1 : 0; k >= 0 && k < HM_ENTRY_COUNT; k += step) {
        between(here, target, hm_entry_shares[k], centre);
        if (enter_at(c, centre)) return 1;
    }
    return enter_at(c, hm_home_centre);
}

void hm_govern(hinfmpc_controller *c, const double *here, const double *target)
{
    if (advance(c, target) || enter(c, here, target)) return;
    between(c->centre, target, HM_BEST_EFFORT_SHARE, c->centre);
    settle(c, c->centre, HM_NO_REFERENCE, HUGE_VAL);
    hm_situation_at(&c->estimate, c->centre, c->budget.remaining, 1, &c->decision.situation);
    c->decision.design = c->selection.certificate;
    hm_uncertify(&c->decision, HINFMPC_NO_DESIGN);
}
