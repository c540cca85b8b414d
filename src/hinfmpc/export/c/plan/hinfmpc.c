/* The entry points of the default controller. All the control is in hm_step, which Python calls too. */
#include "hinfmpc.h"

#include <float.h>

#include "arguments.h"
#include "hinfmpc_data.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "hinfmpc relies on NaN: build it without -ffast-math and -ffinite-math-only"
#endif

enum { P = HINFMPC_READINGS, M = HINFMPC_INPUTS };

int hinfmpc_init(hinfmpc_controller *c)
{
    volatile double missing = nan("");
    memset(c, 0, sizeof *c);
    for (int i = 0; i < P; i++) c->setpoint[i] = hm_has_setpoint[i] ? hm_setpoint[i] : nan("");
    c->ready = DBL_MANT_DIG >= 53 && isnan(missing) &&
               sizeof c->memory == sizeof(double) * (size_t)hm_memory_size(&hm_the_tables) &&
               sizeof c->work == sizeof(double) * (size_t)hm_step_work(&hm_the_tables);
    return !c->ready;
}

int hinfmpc_set_setpoint(hinfmpc_controller *c, int output, double value)
{
    if (output < 0 || output >= P || !hm_steered[output] || !hm_are_numbers(&value, 1)) return 1;
    c->setpoint[output] = value;
    return 0;
}

static double *past_sample(hinfmpc_controller *c, int k) { return c->past[(c->oldest + k) % HM_PAST]; }

/* The samples wait for the first step, whose readings stand in for any that are not given. */
int hinfmpc_recall(hinfmpc_controller *c, const double *readings, const double *inputs)
{
    if (!c->ready || c->started || !inputs || !hm_are_numbers(inputs, M)) return 1;
    if (readings && !hm_are_numbers(readings, P)) return 1;
    if (c->recalled == HM_PAST) c->oldest = (c->oldest + 1) % HM_PAST;
    else c->recalled++;
    double *sample = past_sample(c, c->recalled - 1);
    for (int i = 0; i < P; i++) sample[i] = readings ? readings[i] : nan("");
    hm_copy(inputs, sample + P, M);
    return 0;
}

/* Gives how many of the newest samples had readings of their own. */
static int fill_past(hinfmpc_controller *c, const double *readings)
{
    int known = 0, unbroken = 1;
    for (int k = c->recalled - 1; k >= 0; k--) {
        double *sample = past_sample(c, k);
        if (isnan(sample[0])) {
            hm_copy(readings, sample, P);
            unbroken = 0;
        }
        known += unbroken;
        readings = sample;
    }
    return known;
}

static void observe_past(hinfmpc_controller *c, const double *readings, int told)
{
    const int known_readings = fill_past(c, readings), known_inputs = c->recalled ? c->recalled : told;
    for (int k = 0; k < c->recalled; k++) {
        const hm_sample sample = {past_sample(c, k), past_sample(c, k ? k - 1 : 0) + P, NULL, nan("")};
        hm_observe(&hm_the_tables, c->memory, &sample, c->work);
        hm_copy(past_sample(c, k) + P, hm_memory_in(&hm_the_tables, c->memory).u, M);
    }
    for (int i = 0; i < P + M; i++) {
        const int lacking = hm_memories[i] - (i < P ? known_readings : known_inputs);
        if (lacking > c->made_up) c->made_up = lacking;
    }
}

static hinfmpc_result result_of(const hinfmpc_controller *c, const hm_memory *memory)
{
    const int status = (int)memory->scalars[HM_STATUS];
    hinfmpc_result result = {
        .status = (hinfmpc_status)status,
        .fault = (hinfmpc_fault)(int)memory->scalars[HM_FAULT],
        .certified = status != HM_UNCERTIFIED,
        .reachable = (int)memory->scalars[HM_REACHABLE],
        .iterations = (int)memory->scalars[HM_ITERATIONS],
        .gamma = HM_LOOP_GAMMA,
        .energy = memory->scalars[HM_BORNE],
        .assumes_past = c->made_up > 0,
        .load_gain = HM_LOAD_SPEED,
    };
    hm_copy(memory->baseline, result.baseline, P);
    return result;
}

hinfmpc_result hinfmpc_step(hinfmpc_controller *c, const double *readings,
                            const hinfmpc_options *options, double *inputs)
{
    const hinfmpc_options defaults = {0};
    if (!options) options = &defaults;
    if (!c->ready || !hm_acceptable(readings, options, c->started)) {
        return (hinfmpc_result){.status = HINFMPC_REFUSED};
    }
    /* The first step has no plan to fall back on, so it has only the bound that always holds. */
    hm_effort effort = {0, HM_MOST_ITERATIONS, NULL, options->context};
    if (c->started) {
        const int most = options->max_iterations > 0 ? options->max_iterations : HM_STEP_ITERATIONS;
        if (most < effort.most) effort.most = most;
        effort.expired = options->expired;
        c->made_up -= c->made_up > 0;
    } else {
        observe_past(c, readings, options->applied != NULL);
    }
    double applied[M];
    for (int i = 0; i < M; i++) applied[i] = options->applied ? options->applied[i] : nan("");
    const hm_sample sample = {readings, applied, c->setpoint, options->energy ? *options->energy : nan("")};
    hm_step(&hm_the_tables, c->memory, &sample, &effort, c->work);
    c->started = 1;
    const hm_memory memory = hm_memory_in(&hm_the_tables, c->memory);
    hm_copy(memory.u, inputs, M);
    return result_of(c, &memory);
}
