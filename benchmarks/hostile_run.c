/* Looks for the default controller's longest step. It runs on the fitted plant, with set-points far
 * beyond the limits, moving limits, jolts, bad readings, dead actuators, proposals and previews.
 * -DITERATIONS= bounds a step; 0 keeps the exported bound. -DSTEPS= is the length of each run.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "hinfmpc.h"
#include "hinfmpc_data.h"

enum { P = HINFMPC_READINGS, M = HINFMPC_INPUTS, L = HINFMPC_LIMITS, RUNS = 16, AHEAD = 8 };
enum { NEW_LIMITS = 1, JOLTS = 2, DEAD_ACTUATOR = 4, EXTRAS = 8 }; /* each run has its own mixture */

static hinfmpc_controller controller;

static double noise(void)
{
    static uint32_t state = 1;
    state = state * 1664525 + 1013904223;
    return state / 2147483648.0 - 1;
}

static int seldom(void) { return noise() > 0.8; }

static double signal_at(int i, double deviations) { return hm_offset[i] + hm_scale[i] * deviations; }

static void move_limits(void)
{
    for (int i = 0; i < L; i++) {
        const double low = hm_the_design.limits[2 * i], high = hm_the_design.limits[2 * i + 1];
        const double unit = hm_the_design.variants[0].tables.limits.unit[i];
        hinfmpc_set_limit(&controller, i, low + unit * noise(), high + unit * noise());
    }
}

static void advance(double *signals)
{
    double following[HM_STATES];
    for (int i = 0; i < HM_STATES; i++) {
        following[i] = i < P ? hm_constant[i] : 0;
        for (int j = 0; j < HM_WIDTH; j++) following[i] += hm_the_plants.model[i * HM_WIDTH + j] * signals[j];
    }
    for (int i = 0; i < HM_STATES; i++) signals[i] = fmax(fmin(following[i], 1e3), -1e3);
}

static int run(int mixture)
{
    double signals[HM_WIDTH] = {0}, readings[P], inputs[M], applied[M], proposed[M], later[AHEAD * (P + M)];
    memcpy(signals, hm_example_start, sizeof hm_example_start);
    if (hinfmpc_init(&controller)) return 1;
    for (int step = 0; step < STEPS; step++) {
        hinfmpc_options options = {step && mixture & DEAD_ACTUATOR ? applied : NULL, NULL, 1, ITERATIONS, NULL, NULL};
        hinfmpc_extras extras = {0};
        for (int i = 0; i < P; i++) {
            if (seldom()) hinfmpc_set_setpoint(&controller, i, signal_at(i, 6 * noise()));
            if (mixture & JOLTS && seldom()) signals[i] += 3 * noise();
            readings[i] = signal_at(i, signals[i] + 1e-4 * noise());
            if (mixture & JOLTS && step && seldom() && seldom()) readings[i] = noise() > 0 ? nan("") : 1e6;
        }
        if (mixture & NEW_LIMITS && seldom()) move_limits();
        if (mixture & EXTRAS) {
            for (int i = 0; i < M; i++) proposed[i] = signal_at(P + i, 6 * noise());
            for (int i = 0; i < AHEAD * (P + M); i++) {
                const int signal = i % (P + M);
                later[i] = hm_the_design.has_setpoint[signal] ? signal_at(signal, 6 * noise()) : nan("");
            }
            extras.proposed = step / 5 % 2 ? proposed : NULL;
            extras.later_setpoint = (hinfmpc_schedule){later, AHEAD};
        }
        if (hinfmpc_step_with(&controller, readings, &options, &extras, inputs).status == HINFMPC_REFUSED) return 2;
        for (int i = 0; i < M; i++) {
            if (!(mixture & DEAD_ACTUATOR && i == 0 && step > STEPS / 4)) applied[i] = inputs[i];
            signals[HM_STATES + i] = (applied[i] - hm_offset[P + i]) / hm_scale[P + i];
        }
        advance(signals);
    }
    return 0;
}

int main(void)
{
    int failed = 0;
    for (int mixture = 0; mixture < RUNS && !failed; mixture++) failed = run(mixture);
    return failed;
}
