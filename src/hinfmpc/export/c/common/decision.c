/* One step's design with its status, and the order in which a step falls back. */
#include "online.h"

int hm_attempt(hm_retuner *retuner, const hm_situation *situation, hm_decision *decision,
               int keep_dissipation)
{
    hm_situation s = *situation;
    const double carried = decision->dissipation_slack;
    const double ceiling = carried < 0 ? HUGE_VAL : hm_storage(&decision->design, s.x) + carried;
    if (keep_dissipation) s.ceiling = ceiling;
    int optimal;
    const hm_design *design = hm_choose(retuner, &s, &decision->design, &optimal);
    if (!design) return 0;
    if (design != &decision->design) decision->design = *design;
    const double storage = hm_storage(design, s.x), slack = ceiling - storage;
    const int continued = slack >= 0 && slack < HUGE_VAL;
    const int unbound = continued && optimal && slack >= HM_DISSIPATION_INACTIVE * ceiling;
    decision->situation = s;
    decision->dissipation_slack = continued ? slack : 0;
    decision->level = unbound ? hm_level(design, storage, s.energy, s.persistent) : HUGE_VAL;
    decision->status = !continued ? HINFMPC_RESTARTED : optimal ? HINFMPC_SOLVED : HINFMPC_HELD;
    decision->fault = HINFMPC_NO_FAULT;
    return 1;
}

int hm_decide(hm_retuner *retuner, const hm_situation *situation, hm_decision *decision)
{
    return (decision->dissipation_slack >= 0 && hm_attempt(retuner, situation, decision, 1)) ||
           hm_attempt(retuner, situation, decision, 0);
}

void hm_uncertify(hm_decision *decision, hinfmpc_fault fault)
{
    decision->dissipation_slack = -1;
    decision->level = HUGE_VAL;
    decision->status = HINFMPC_UNCERTIFIED;
    decision->fault = fault;
}
