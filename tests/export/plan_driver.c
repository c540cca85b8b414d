/* Runs an exported plan on lines from standard input, where NaN leaves a value out.
 * A line: whether to recall, energy, iterations, polls of the clock, set-points, readings, inputs.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hinfmpc.h"

enum { P = HINFMPC_READINGS, M = HINFMPC_INPUTS };

static int expired(void *polls) { return (*(double *)polls)-- <= 0; }

static void answer(hinfmpc_controller *c, double *line)
{
    double *setpoint = line + 4, *readings = setpoint + P, *given = readings + P, inputs[M] = {0};
    int refused = 0;
    for (int i = 0; i < P; i++) refused += !isnan(setpoint[i]) && hinfmpc_set_setpoint(c, i, setpoint[i]);
    if (line[0]) refused += hinfmpc_recall(c, isnan(*readings) ? NULL : readings, given);
    printf("%d", refused);
    if (line[0]) return;
    const hinfmpc_options options = {
        isnan(*given) ? NULL : given, isnan(line[1]) ? NULL : line + 1, 1,
        isnan(line[2]) ? 0 : (int)line[2], isnan(line[3]) ? NULL : expired, line + 3};
    if (c->started) memset(c->work, 0xff, sizeof c->work); /* NaN, so that reading what was not written shows */
    const hinfmpc_result r = hinfmpc_step(c, readings, &options, inputs);
    printf(" %d %d %d %d %d %d", (int)r.status, (int)r.fault, r.certified, r.reachable, r.assumes_past, r.iterations);
    printf(" %.17g %.17g %.17g", r.gamma, r.energy, r.load_gain);
    for (int i = 0; i < P; i++) printf(" %.17g", r.baseline[i]);
    for (int i = 0; i < M; i++) printf(" %.17g", inputs[i]);
}

int main(void)
{
    double line[4 + 2 * P + M];
    hinfmpc_controller *c = malloc(sizeof *c);
    /* The workspace must end the block, for the sanitizer to guard its end. */
    if (!c || hinfmpc_init(c) || (char *)c->work + sizeof c->work != (char *)(c + 1)) return 1;
    for (int i = 0; scanf("%lf", line + i) == 1; i = (i + 1) % (4 + 2 * P + M)) {
        if (i < 3 + 2 * P + M) continue;
        answer(c, line);
        printf("\n");
    }
    free(c);
    return 0;
}
