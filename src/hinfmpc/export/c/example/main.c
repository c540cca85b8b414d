/* An example: the controller against the fitted plant. Put your sensors and actuators in its place. */
#include <stdio.h>

#include "hinfmpc.h"
#include "hinfmpc_data.h"

static hinfmpc_controller controller;

int main(void)
{
    double signals[HM_WIDTH], following[HM_STATES];
    double readings[HINFMPC_READINGS], inputs[HINFMPC_INPUTS];
    int failures = hinfmpc_init(&controller);
    for (int i = 0; i < HM_STATES; i++) signals[i] = hm_example_start[i];
    for (int i = 0; i < HINFMPC_READINGS + HINFMPC_INPUTS; i++) printf("%s\t", hinfmpc_names[i]);
    printf("gamma\tstatus\n");

    for (int step = 0; step < 50; step++) {
        for (int i = 0; i < HINFMPC_READINGS; i++) {
            readings[i] = hm_offset[i] + hm_scale[i] * signals[i];
            printf("%.6g\t", readings[i]);
        }
        const hinfmpc_result result = hinfmpc_step(&controller, readings, NULL, inputs);
        if (result.status == HINFMPC_REFUSED) return 2;
        failures += !result.certified;
        for (int i = 0; i < HINFMPC_INPUTS; i++) {
            const int signal = HINFMPC_READINGS + i;
            signals[HM_STATES + i] = (inputs[i] - hm_offset[signal]) / hm_scale[signal];
            printf("%.6g\t", inputs[i]);
        }
        printf("%.6g\t%d\n", result.gamma, (int)result.status);

        for (int i = 0; i < HM_STATES; i++) {
            following[i] = i < HINFMPC_READINGS ? hm_constant[i] : 0;
            for (int j = 0; j < HM_WIDTH; j++) {
                following[i] += hm_the_plants.model[i * HM_WIDTH + j] * signals[j];
            }
        }
        for (int i = 0; i < HM_STATES; i++) signals[i] = following[i];
    }
    return failures != 0;
}
