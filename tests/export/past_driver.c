/* Like export_driver.c, for a named controller that is given its past and shows its premises.
 * A line: a kind, a set-point or NaN for output 0, the readings, then the inputs.
 * Kind 0 steps, 1 recalls the readings and inputs, and 2 the inputs alone.
 */
#include <math.h>
#include <stdio.h>

#include "hinfmpc.h"

static hinfmpc_controller controller;

int main(void)
{
    double line[2 + HINFMPC_READINGS + HINFMPC_INPUTS], *inputs = line + 2 + HINFMPC_READINGS;
    if (hinfmpc_init(&controller)) return 1;
    for (;;) {
        for (size_t i = 0; i < sizeof line / sizeof *line; i++) {
            if (scanf("%lf", line + i) != 1) return 0;
        }
        if (!isnan(line[1]) && hinfmpc_set_setpoint(&controller, 0, line[1])) return 1;
        if (line[0] > 0) {
            printf("%d", hinfmpc_recall(&controller, line[0] == 1 ? line + 2 : NULL, inputs));
        } else {
            const hinfmpc_result result = hinfmpc_step(&controller, line + 2, NULL, inputs);
            printf("%d %d %.17g", result.certified, result.assumes_past, result.load_gain);
            for (int i = 0; i < HINFMPC_READINGS; i++) printf(" %.17g", result.baseline[i]);
            for (int i = 0; i < HINFMPC_INPUTS; i++) printf(" %.17g", inputs[i]);
        }
        printf("\n");
        fflush(stdout);
    }
}
