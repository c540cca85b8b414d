/* Keep the energy budget, and notice when the measurements contradict the premises. */
#include "online.h"

void hm_budget_first(hm_energy_budget *budget, const double *energy)
{
    budget->remaining = budget->stated = energy ? *energy : HM_CAPACITY;
    budget->consistent_steps = HM_MOST_PATIENCE + HM_RELAPSE;
    budget->patience = HM_PATIENCE;
}

/* A lower bound on the gust, from the plant set's bound on |w| and from the last certificate. */
static double least_gust(const hm_decision *last, const double *x_next, double least_w)
{
    double least = least_w - HM_PERSISTENT;
    if (last->dissipation_slack >= 0) {
        const hm_design *design = &last->design;
        const double rise =
            hm_storage(design, x_next) - design->decay * hm_storage(design, last->situation.x);
        least = fmax(least, sqrt(fmax(rise, 0) / HM_GROWTH(design)) - last->situation.persistent);
    }
    return fmax(least, 0);
}

static void spend(hinfmpc_controller *c, const double *transition, const double *x_next)
{
    hm_energy_budget *budget = &c->budget;
    double peak[HM_TRANSITION];
    memcpy(peak, budget->peak, sizeof peak);
    const hm_evidence evidence = hm_weigh(&hm_the_monitor, transition, peak, c->retuner.workspace);
    const double gust = least_gust(&c->decision, x_next, evidence.least);
    if (!(gust - evidence.rounding <= sqrt(budget->remaining))) {
        if (budget->consistent_steps >= budget->patience) {
            const int relapse = budget->consistent_steps < budget->patience + HM_RELAPSE;
            budget->patience = relapse ? 2 * budget->patience : HM_PATIENCE;
            if (budget->patience > HM_MOST_PATIENCE) budget->patience = HM_MOST_PATIENCE;
        }
        budget->remaining = budget->stated;
        budget->consistent_steps = 0;
    } else {
        const double left = fmax(budget->remaining - gust * gust, 0);
        budget->remaining = fmax(left, fmin(HM_CAPACITY, left + HM_REFILL));
        if (budget->consistent_steps < HM_MOST_PATIENCE + HM_RELAPSE) budget->consistent_steps++;
        memcpy(budget->peak, peak, sizeof budget->peak);
    }
}

void hm_budget_after(hinfmpc_controller *c, const double *energy, const double *transition,
                     const double *x_next)
{
    if (transition) spend(c, transition, x_next);
    if (energy) c->budget.remaining = c->budget.stated = *energy;
}
