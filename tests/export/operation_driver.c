/* Runs an exported plan on lines from standard input, where NaN leaves a value out. A line: whether
 * to track, readings, inputs, measured signals, set-points, limits, a proposal, and three schedules.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "hinfmpc.h"

enum { P = HINFMPC_READINGS, M = HINFMPC_INPUTS, Q = HINFMPC_MEASURED, L = HINFMPC_LIMITS, AHEAD = 30 };

static double *read(double *values, int count)
{
    for (int i = 0; i < count; i++) {
        if (scanf("%lf", values + i) != 1) exit(0);
    }
    return values;
}

static hinfmpc_schedule read_schedule(double *values, int width)
{
    const int steps = (int)*read(values, 1);
    const hinfmpc_schedule schedule = {read(values, steps * width), steps};
    return schedule;
}

int main(void)
{
    static double tracks, readings[P], applied[M], measured[Q + 1], setpoint[P + M], limits[2 * L], proposed[M];
    static double later[3][AHEAD * (P + M + Q + 2 * L)], inputs[M];
    hinfmpc_controller *c = malloc(sizeof *c);
    if (!c || hinfmpc_init(c)) return 1;
    for (;;) {
        hinfmpc_options options = {0};
        hinfmpc_extras extras = {0};
        read(&tracks, 1);
        read(readings, P);
        options.applied = isnan(*read(applied, M)) ? NULL : applied;
        extras.measured = read(measured, Q);
        read(setpoint, P + M);
        read(limits, 2 * L);
        extras.proposed = isnan(*read(proposed, M)) ? NULL : proposed;
        extras.later_setpoint = read_schedule(later[0], P + M);
        extras.later_measured = read_schedule(later[1], Q);
        extras.later_limits = read_schedule(later[2], 2 * L);
        for (int i = 0; i < P + M; i++) {
            if (!isnan(setpoint[i]) && hinfmpc_set_setpoint(c, i, setpoint[i])) return 2;
        }
        for (int i = 0; i < L; i++) {
            if (hinfmpc_set_limit(c, i, limits[2 * i], limits[2 * i + 1])) return 3;
        }
        if (tracks) {
            if (hinfmpc_track(c, readings, &options, measured)) return 4;
            continue;
        }
        const hinfmpc_result r = hinfmpc_step_with(c, readings, &options, &extras, inputs);
        printf("%d %d %d", r.certified, (int)r.fault, r.failed[0]);
        for (int i = 0; i < M; i++) printf(" %.17g", inputs[i]);
        printf("\n");
    }
}
