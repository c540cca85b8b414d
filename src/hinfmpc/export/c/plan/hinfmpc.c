/* The entry points of the default controller. All the control is in hm_step, which Python calls too. */
#include "hinfmpc.h"

#include "arguments.h"
#include "hinfmpc_data.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "hinfmpc relies on NaN: build it without -ffast-math and -ffinite-math-only"
#endif

enum { P = HINFMPC_READINGS, M = HINFMPC_INPUTS, Q = HINFMPC_MEASURED, L = HINFMPC_LIMITS };

/* The values of one sample that the caller may leave out. */
typedef struct {
    double applied[M], measured[Q + 1];
} given;

/* The memory means nothing to another design that was loaded in the place of its own. */
static int is_ready(const hinfmpc_controller *c)
{
    return c->design && c->design->checksum == c->checksum;
}

hinfmpc_design_status hinfmpc_init_with(hinfmpc_controller *c, const hinfmpc_design *design)
{
    const hinfmpc_design_status status = hinfmpc_check_design(design);
    memset(c, 0, sizeof *c);
    if (status != HINFMPC_DESIGN_OK) return status;
    c->design = design;
    c->variant = design->variants;
    for (int i = 0; i < P + M; i++) c->setpoint[i] = design->has_setpoint[i] ? design->setpoint[i] : nan("");
    hm_copy(design->limits, c->limits, 2 * L);
    c->checksum = design->checksum;
    return status;
}

int hinfmpc_init(hinfmpc_controller *c)
{
    return hinfmpc_init_with(c, &hm_the_design) != HINFMPC_DESIGN_OK;
}

/* Of those that steer this signal and all that have set-points, the one that steers fewest. */
static const hm_variant *variant_with(const hinfmpc_controller *c, int signal)
{
    const hm_variant *best = NULL;
    int fewest = P + M + 1;
    for (const hm_variant *each = c->design->variants; each < c->design->variants + HM_VARIANTS; each++) {
        const int *steered = each->tables.target.steered;
        int count = 0, serves = steered[signal];
        for (int i = 0; i < P + M; i++) {
            count += steered[i];
            serves &= steered[i] || isnan(c->setpoint[i]);
        }
        if (serves && count < fewest) {
            best = each;
            fewest = count;
        }
    }
    return best;
}

int hinfmpc_set_setpoint(hinfmpc_controller *c, int output, double value)
{
    if (!is_ready(c) || output < 0 || output >= P + M) return 1;
    const hm_variant *variant = variant_with(c, output);
    if (!variant || !hm_are_numbers(&value, 1)) return 1;
    /* The last plan was certified with another gain, so no step may fall back on it. */
    if (variant != c->variant) hm_memory_in(&variant->tables, c->memory).scalars[HM_PROMISED] = 0;
    c->variant = variant;
    c->setpoint[output] = value;
    return 0;
}

int hinfmpc_set_limit(hinfmpc_controller *c, int limit, double low, double high)
{
    if (limit < 0 || limit >= L || !(low < high && low <= HM_LARGEST && high >= -HM_LARGEST)) return 1;
    c->limits[2 * limit] = low;
    c->limits[2 * limit + 1] = high;
    return 0;
}

static double *past_sample(hinfmpc_controller *c, int k)
{
    const int past = c->design->past;
    return c->work + HM_WORK_ROOM - (past - (c->oldest + k) % past) * (P + M);
}

/* The samples wait for the first step, whose readings stand in for any that are not given. */
int hinfmpc_recall(hinfmpc_controller *c, const double *readings, const double *inputs)
{
    if (!is_ready(c) || c->started || !inputs || !hm_are_numbers(inputs, M)) return 1;
    if (readings && !hm_are_numbers(readings, P)) return 1;
    if (c->recalled == c->design->past) c->oldest = (c->oldest + 1) % c->design->past;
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

/* A measured signal that has never been read is part of the disturbance, which has tables of its own. */
static const hm_tables *tables_for(hinfmpc_controller *c, const double *measured)
{
#if HINFMPC_MEASURED
    for (int i = 0; i < Q; i++) {
        if (isnan(measured[i]) && !hm_memory_in(&c->variant->tables, c->memory).seen[i]) return &c->variant->unread;
    }
#endif
    (void)measured;
    return &c->variant->tables;
}

static hm_sample sample_of(const hinfmpc_controller *c, const double *readings, const hinfmpc_options *options,
                           const double *measured, given *values)
{
    hm_sample sample;
    memset(&sample, 0, sizeof sample);
    for (int i = 0; i < M; i++) values->applied[i] = options->applied ? options->applied[i] : nan("");
    for (int i = 0; i < Q; i++) values->measured[i] = measured ? measured[i] : nan("");
    sample.readings = readings;
    sample.applied = values->applied;
    sample.measured = values->measured;
    sample.setpoint = c->setpoint;
    sample.limits = c->limits;
    sample.energy = options->energy ? *options->energy : nan("");
    return sample;
}

static void observe_past(hinfmpc_controller *c, const hm_sample *first, int told)
{
    const int known_readings = fill_past(c, first->readings), known_inputs = c->recalled ? c->recalled : told;
    hm_sample sample = *first;
    sample.energy = nan("");
    for (int k = 0; k < c->recalled; k++) {
        sample.readings = past_sample(c, k);
        sample.applied = past_sample(c, k ? k - 1 : 0) + P;
        hm_observe(tables_for(c, sample.measured), c->memory, &sample, HM_AFTER_PAST, c->work);
        hm_copy(past_sample(c, k) + P, hm_memory_in(&c->variant->tables, c->memory).u, M);
    }
    for (int i = 0; i < P + M; i++) {
        const int lacking = c->design->memories[i] - (i < P ? known_readings : known_inputs);
        if (lacking > c->made_up) c->made_up = lacking;
    }
}

static void count_sample(hinfmpc_controller *c, const hm_sample *sample, const hinfmpc_options *options)
{
    if (c->started) c->made_up -= c->made_up > 0;
    else observe_past(c, sample, options->applied != NULL);
    c->started = 1;
}

static int are_numbers_or_gaps(const double *values, int count)
{
    for (int i = 0; values && i < count; i++) {
        if (!isnan(values[i]) && !hm_are_numbers(values + i, 1)) return 0;
    }
    return 1;
}

/* Gives how many of its rows a step reads, or -1 if it is malformed. */
static int rows_in(const hinfmpc_schedule *schedule, int ahead)
{
    if (schedule->steps < 0 || (schedule->steps && !schedule->values)) return -1;
    return schedule->steps < ahead ? schedule->steps : ahead;
}

static int are_later_limits(const hinfmpc_controller *c, const hm_schedule *later)
{
    for (int i = 0; i < L; i++) {
        double low = c->limits[2 * i], high = c->limits[2 * i + 1];
        for (int k = 0; k < later->steps; k++) {
            const double *ends = later->values + 2 * (k * L + i);
            low = isnan(ends[0]) ? low : ends[0];
            high = isnan(ends[1]) ? high : ends[1];
            if (!(low < high && low <= HM_LARGEST && high >= -HM_LARGEST)) return 0;
        }
    }
    return 1;
}

/* Only a signal that has a set-point, or a reading, can have later ones. */
static int take_extras(hinfmpc_controller *c, const hinfmpc_extras *extras, hm_sample *sample)
{
    const hinfmpc_schedule *from[] = {&extras->later_setpoint, &extras->later_measured, &extras->later_limits};
    hm_schedule *to[] = {&sample->later_setpoint, &sample->later_measured, &sample->later_limits};
    for (int i = 0; i < 3; i++) {
        to[i]->values = from[i]->values;
        if ((to[i]->steps = rows_in(from[i], c->variant->tables.law.ahead)) < 0) return 0;
    }
    sample->proposed = extras->proposed;
    for (int i = 0; i < to[0]->steps * (P + M); i++) {
        if (!isnan(to[0]->values[i]) && isnan(c->setpoint[i % (P + M)])) return 0;
    }
    if (to[1]->steps && tables_for(c, sample->measured) != &c->variant->tables) return 0;
    return are_numbers_or_gaps(extras->measured, Q) && are_numbers_or_gaps(extras->proposed, M) &&
           are_numbers_or_gaps(to[0]->values, to[0]->steps * (P + M)) &&
           are_numbers_or_gaps(to[1]->values, to[1]->steps * Q) && are_later_limits(c, to[2]);
}

static hinfmpc_result result_of(const hinfmpc_controller *c, const hm_memory *memory)
{
    const int status = (int)memory->scalars[HM_STATUS], binding = (int)memory->scalars[HM_BINDING];
    hinfmpc_result result;
    memset(&result, 0, sizeof result);
    result.status = (hinfmpc_status)status;
    result.fault = (hinfmpc_fault)(int)memory->scalars[HM_FAULT];
    result.certified = status != HM_UNCERTIFIED;
    result.reachable = (int)memory->scalars[HM_REACHABLE];
    result.iterations = (int)memory->scalars[HM_ITERATIONS];
    result.gamma = c->variant->gamma;
    result.energy = memory->scalars[HM_BORNE];
    result.assumes_past = c->made_up > 0;
    result.load_gain = c->variant->load_gain;
    result.limit = binding < 0 ? -1 : binding / 2;
    result.high = binding >= 0 && binding % 2;
    result.wait = (int)memory->scalars[HM_WAIT];
    hm_copy(memory->baseline, result.baseline, P);
    for (int i = 0; i < M; i++) result.failed[i] = memory->failed[i] != 0;
    return result;
}

static const hinfmpc_options no_options = {NULL, NULL, 0, 0, NULL, NULL};

int hinfmpc_track(hinfmpc_controller *c, const double *readings, const hinfmpc_options *options,
                  const double *measured)
{
    if (!options) options = &no_options;
    if (!is_ready(c) || !hm_acceptable(readings, options, c->started) || !are_numbers_or_gaps(measured, Q)) return 1;
    given values;
    const hm_sample sample = sample_of(c, readings, options, measured, &values);
    count_sample(c, &sample, options);
    hm_observe(tables_for(c, sample.measured), c->memory, &sample, HM_AFTER_MANUAL, c->work);
    return 0;
}

hinfmpc_result hinfmpc_step_with(hinfmpc_controller *c, const double *readings, const hinfmpc_options *options,
                                 const hinfmpc_extras *extras, double *inputs)
{
    if (!options) options = &no_options;
    given values;
    hm_sample sample = sample_of(c, readings, options, extras ? extras->measured : NULL, &values);
    if (!is_ready(c) || !hm_acceptable(readings, options, c->started) || (extras && !take_extras(c, extras, &sample))) {
        hinfmpc_result refusal;
        memset(&refusal, 0, sizeof refusal);
        refusal.status = HINFMPC_REFUSED;
        return refusal;
    }
    /* The first step has no plan to fall back on, so it has only the bound that always holds. */
    hm_effort effort = {0, c->design->most_iterations, NULL, options->context};
    if (c->started) {
        const int most = options->max_iterations > 0 ? options->max_iterations : c->design->step_iterations;
        if (most < effort.most) effort.most = most;
        effort.expired = options->expired;
    }
    count_sample(c, &sample, options);
    hm_step(tables_for(c, sample.measured), c->memory, &sample, &effort, c->work);
    const hm_memory memory = hm_memory_in(&c->variant->tables, c->memory);
    hm_copy(memory.u, inputs, M);
    return result_of(c, &memory);
}

hinfmpc_result hinfmpc_step(hinfmpc_controller *c, const double *readings, const hinfmpc_options *options,
                            double *inputs)
{
    return hinfmpc_step_with(c, readings, options, NULL, inputs);
}
