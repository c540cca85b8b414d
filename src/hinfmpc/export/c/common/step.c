/* The entry points. Each kind of controller supplies hm_start and hm_control. */
#include <limits.h>

#include "arguments.h"
#include "online.h"

int hinfmpc_init(hinfmpc_controller *c)
{
    memset(c, 0, sizeof *c);
    c->decision.dissipation_slack = -1;
    c->ready = hm_prepare(&c->retuner) &&
               hm_load(&c->retuner.ideal, hm_ideal, 1, c->retuner.workspace) && hm_start(c);
    return !c->ready;
}

hinfmpc_result hinfmpc_step(hinfmpc_controller *c, const double *readings,
                            const hinfmpc_options *options, double *inputs)
{
    hinfmpc_options defaults;
    hinfmpc_result result;
    memset(&defaults, 0, sizeof defaults);
    memset(&result, 0, sizeof result);
    if (!options) options = &defaults;
    if (!c->ready || !hm_acceptable(readings, options, c->started)) {
        result.status = HINFMPC_REFUSED;
        return result;
    }
    /* The first step has no design to fall back on, so it has no deadline. */
    const int most = options->max_iterations > 0 ? options->max_iterations : HM_STEP_ITERATIONS;
    c->retuner.iterations = 0;
    c->retuner.most_iterations = c->started && most >= 0 ? most : INT_MAX;
    c->retuner.expired = c->started ? options->expired : NULL;
    c->retuner.context = options->context;
    if (!c->started) hm_budget_first(&c->budget, options->energy);
    result.reachable = hm_control(c, readings, options);
    c->started = 1;
    memcpy(inputs, c->u, sizeof c->u);
    result.status = c->decision.status;
    result.fault = c->decision.fault;
    result.certified = c->decision.status < HINFMPC_UNCERTIFIED;
    result.iterations = c->retuner.iterations;
    result.gamma = HM_GAMMA(&c->decision.design);
    result.energy = c->budget.remaining;
#if HINFMPC_NAMED
    for (int i = 0; i < HINFMPC_READINGS; i++) result.baseline[i] = hm_scale[i] * c->estimate.baseline[i];
    result.assumes_past = c->estimate.made_up > 0;
    result.load_gain = c->load_gains.usual;
#endif
    return result;
}
