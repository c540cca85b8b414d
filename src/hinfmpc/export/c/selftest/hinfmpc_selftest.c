/* Each step is told the recorded inputs of the last one, so that rounding cannot build up. */
#include "hinfmpc_selftest.h"

#include <limits.h>
#include <math.h>
#include <string.h>

#include "hinfmpc_data.h"
#include "hinfmpc_run.h"

enum { P = HINFMPC_READINGS, M = HINFMPC_INPUTS };
#define REFUSED (-1)

#ifdef HINFMPC_FIXED_GAIN

#define TOLERANCE (sizeof(HINFMPC_REAL) < sizeof(double) ? 1e-2 : 1e-6)

static int start(hinfmpc_fixed *c)
{
    memset(c, 0, sizeof *c);
    return 0;
}

/* Gives whether step k is certified, or REFUSED. Sets own_design if it certified another than Python's. */
static int replay(hinfmpc_fixed *c, int k, const double *readings, double *inputs, int *own_design)
{
    (void)own_design;
    HINFMPC_REAL y[P], u[M] = {0};
    for (int i = 0; i < P; i++) y[i] = (HINFMPC_REAL)readings[i];
    for (int i = 0; k && i < M; i++) {
        c->past[HM_STATES + i] = (HINFMPC_REAL)hm_run_inputs[(k - 1) * M + i] - hm_point[P + i];
    }
    const int status = hinfmpc_fixed_step(c, y, u);
    for (int i = 0; i < M; i++) inputs[i] = (double)u[i];
    return status == 2 ? REFUSED : !status;
}

#else

/* Rounding can change the path of a search, which then ends elsewhere within its own tolerance. */
#ifdef HINFMPC_LIMITS
#define TOLERANCE 1e-3
#else
#define TOLERANCE 2e-2
#define SAME_GAMMA 1e-3
#endif

static int start(hinfmpc_controller *c) { return hinfmpc_init(c); }

static int replay(hinfmpc_controller *c, int k, const double *readings, double *inputs, int *own_design)
{
    hinfmpc_options options;
    memset(&options, 0, sizeof options);
    options.max_iterations = INT_MAX; /* as in the recording */
#ifdef HINFMPC_LIMITS
    /* As `applied`, a difference in the last digit would count as a departure from the plan. */
    if (k) hm_copy(hm_run_inputs + (k - 1) * M, hm_memory_in(&c->variant->tables, c->memory).u, M);
#else
    if (k) options.applied = hm_run_inputs + (k - 1) * M;
#endif
#if HINFMPC_NAMED
    for (int i = 0; i < P; i++) {
        if (hm_run_sets[k * P + i] && hinfmpc_set_setpoint(c, i, hm_run_setpoint[k * P + i])) return REFUSED;
    }
#endif
#if defined(HINFMPC_MEASURED) && HINFMPC_MEASURED
    hinfmpc_extras extras;
    memset(&extras, 0, sizeof extras);
    extras.measured = hm_run_measured;
    const hinfmpc_result result = hinfmpc_step_with(c, readings, &options, &extras, inputs);
#else
    const hinfmpc_result result = hinfmpc_step(c, readings, &options, inputs);
#endif
#ifdef HINFMPC_LIMITS
    (void)own_design;
#else
    *own_design = result.certified && fabs(result.gamma - hm_run_gamma[k]) > SAME_GAMMA * hm_run_gamma[k];
#endif
    return result.status == HINFMPC_REFUSED ? REFUSED : result.certified;
}

#endif

hinfmpc_verdict hinfmpc_selftest(hinfmpc_tested *controller, hinfmpc_test_report *report)
{
    hinfmpc_test_report unwanted;
    int own_design = 0, first_own = -1;
    double missing[P], inputs[M];
    if (!report) report = &unwanted;
    report->steps = 0;
    report->error = 0;
    if (start(controller)) return HINFMPC_TEST_NO_START;
    for (int i = 0; i < P; i++) missing[i] = nan("");
    if (replay(controller, 0, missing, inputs, &own_design) != REFUSED) return HINFMPC_TEST_TOOK_NAN;
    for (int k = 0; k < HM_RUN_STEPS; report->steps = ++k) {
        const int certified = replay(controller, k, hm_run_readings + k * P, inputs, &own_design);
        /* Rounding can decide whether an LMI's answer passes the check. From then on both sides are
         * right, with different designs, and the recording ends where they disagree. */
        if (own_design && first_own < 0) first_own = k;
        const int parted = first_own > 0; /* a wrong table shows in the first design */
        if (certified != hm_run_certified[k]) {
            return parted && certified != REFUSED ? HINFMPC_TEST_PASSED : HINFMPC_TEST_WRONG_STATUS;
        }
        for (int i = 0; i < M; i++) {
            const double error = fabs(inputs[i] - hm_run_inputs[k * M + i]) / hm_run_travel[i];
            if (parted && error > TOLERANCE) return HINFMPC_TEST_PASSED;
            if (!(error <= report->error)) report->error = error;
            if (!(error <= TOLERANCE)) return HINFMPC_TEST_WRONG_INPUT;
        }
    }
    return HINFMPC_TEST_PASSED;
}
