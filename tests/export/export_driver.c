/* Steps an exported controller on lines from standard input.
 * A line: set-point or NaN for output 0, energy or NaN, then the readings (NaN coasts).
 */
#include <math.h>
#include <stdio.h>

#include "hinfmpc.h"

static hinfmpc_controller controller;

int main(void)
{
    double line[2 + HINFMPC_READINGS], inputs[HINFMPC_INPUTS] = {0};
    if (hinfmpc_init(&controller)) return 1;
    for (;;) {
        for (int i = 0; i < 2 + HINFMPC_READINGS; i++) {
            if (scanf("%lf", line + i) != 1) return 0;
        }
#if HINFMPC_NAMED
        if (!isnan(line[0]) && hinfmpc_set_setpoint(&controller, 0, line[0])) return 1;
#endif
        const hinfmpc_options options = {.energy = isnan(line[1]) ? NULL : line + 1, .coast = 1};
        const hinfmpc_result result = hinfmpc_step(&controller, line + 2, &options, inputs);
        printf("%d %d %.17g", (int)result.status, result.reachable, result.gamma);
        for (int i = 0; i < HINFMPC_INPUTS; i++) printf(" %.17g", inputs[i]);
        printf("\n");
        fflush(stdout);
    }
}
