/* One step's design with its status, and the order in which a step falls back. */
#include "online.h"

int hm_attempt(hm_retuner *retuner, const hm_case *situation, hm_decision *decision, int keep_ledger)
{
    hm_case s = *situation;
    const double ceiling =
        decision->ledger < 0 ? HUGE_VAL : hm_storage(&decision->design, s.x) + decision->ledger;
    if (keep_ledger) s.ceiling = ceiling;
    int optimal;
    const hm_design *design = hm_choose(retuner, &s, &decision->design, &optimal);
    if (!design) return 0;
    if (design != &decision->design) decision->design = *design;
    const double storage = hm_storage(design, s.x), ledger = ceiling - storage;
    const int continued = ledger >= 0 && ledger < HUGE_VAL;
    const int unbound = continued && optimal && ledger >= HM_DISSIPATION_INACTIVE * ceiling;
    decision->situation = s;
    decision->ledger = continued ? ledger : 0;
    decision->level = unbound ? hm_level(design, storage, s.energy, s.persistent) : HUGE_VAL;
    decision->status = !continued ? HINFMPC_RESTARTED : optimal ? HINFMPC_SOLVED : HINFMPC_HELD;
    decision->fault = HINFMPC_NO_FAULT;
    return 1;
}

int hm_decide(hm_retuner *retuner, const hm_case *situation, hm_decision *decision)
{
    return (decision->ledger >= 0 && hm_attempt(retuner, situation, decision, 1)) ||
           hm_attempt(retuner, situation, decision, 0);
}

void hm_uncertify(hm_decision *decision, hinfmpc_fault fault)
{
    decision->ledger = -1;
    decision->level = HUGE_VAL;
    decision->status = HINFMPC_UNCERTIFIED;
    decision->fault = fault;
}

void hm_gust(const hm_decision *last, const double *x_next, hm_evidence *evidence)
{
    double least = evidence->least - HM_PERSISTENT;
    if (last->ledger >= 0) {
        const hm_design *design = &last->design;
        const double rise =
            hm_storage(design, x_next) - design->decay * hm_storage(design, last->situation.x);
        least = fmax(least, sqrt(fmax(rise, 0) / HM_GROWTH(design)) - last->situation.persistent);
    }
    evidence->least = fmax(least, 0);
}

hinfmpc_result hm_report(const hinfmpc_controller *controller)
{
    const hm_decision *decision = &controller->decision;
    const hinfmpc_result result = {
        .status = decision->status,
        .fault = decision->fault,
        .certified = decision->status < HINFMPC_UNCERTIFIED,
        .reachable = 1,
        .iterations = controller->retuner.iterations,
        .gamma = HM_GAMMA(&decision->design),
        .energy = controller->watch.budget,
    };
    return result;
}

int hm_acceptable(const hinfmpc_controller *controller, const double *readings,
                  const hinfmpc_options *options)
{
    for (int i = 0; i < HINFMPC_READINGS; i++) {
        if (isnan(readings[i]) && options->coast && controller->started) continue;
        if (!(fabs(readings[i]) <= HM_LARGEST)) return 0;
    }
    for (int i = 0; options->applied && i < HINFMPC_INPUTS; i++) {
        if (!(fabs(options->applied[i]) <= HM_LARGEST)) return 0;
    }
    if (options->energy && !(*options->energy >= 0 && *options->energy <= HM_LARGEST)) return 0;
    return controller->ready;
}
