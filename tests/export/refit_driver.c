/* Loads the design file of its first argument, placed so many bytes off a boundary as its second
 * says, and prints the status. If that is 0, it gives a line of inputs for each line of readings.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hinfmpc.h"
#include "hinfmpc_data.h"

static hinfmpc_controller controller;
static hinfmpc_design design, untouched;

int main(int count, char **arguments)
{
    static unsigned char content[1 << 20];
    double readings[HINFMPC_READINGS], inputs[HINFMPC_INPUTS];
    FILE *file = count == 3 ? fopen(arguments[1], "rb") : NULL;
    if (!file) return 1;
    const size_t size = fread(content, 1, sizeof content, file), shift = (size_t)atoi(arguments[2]);
    unsigned char *place = malloc(size + shift); /* no larger, for the sanitizer to guard its end */
    memcpy(place + shift, content, size);
    const hinfmpc_design_status status = hinfmpc_load_design(&design, place + shift, size);
    printf("%d\n", (int)status);
    if (status) {
        const int refuses = hinfmpc_init_with(&controller, &design) && hinfmpc_set_setpoint(&controller, 0, 1) &&
                            hinfmpc_step(&controller, readings, NULL, inputs).status == HINFMPC_REFUSED;
        return !refuses || memcmp(&design, &untouched, sizeof design);
    }
    if (hinfmpc_init_with(&controller, &design)) return 2;
    for (int i = 0; scanf("%lf", readings + i) == 1; i = (i + 1) % HINFMPC_READINGS) {
        if (i + 1 < HINFMPC_READINGS) continue;
        const hinfmpc_result result = hinfmpc_step(&controller, readings, NULL, inputs);
        printf("%d %.17g", result.certified, result.gamma);
        for (int j = 0; j < HINFMPC_INPUTS; j++) printf(" %.17g", inputs[j]);
        printf("\n");
    }
    if (memcmp(place + shift, content, size)) return 3;

    /* Another design in the place of the running one must stop the controller. */
    design = hm_the_design;
    memset(readings, 0, sizeof readings);
    return hinfmpc_step(&controller, readings, NULL, inputs).status != HINFMPC_REFUSED;
}
