/* Uses every public name in the header of 0.1.0, as a program of that time could. */
#include <math.h>

#include "hinfmpc.h"
#include "hinfmpc_data.h"

static hinfmpc_controller controller;

static int expired(void *polls) { return ++*(int *)polls > 1000; }

int main(void)
{
    const hinfmpc_status statuses[] = {HINFMPC_SOLVED, HINFMPC_HELD, HINFMPC_RESTARTED, HINFMPC_UNCERTIFIED,
                                       HINFMPC_REFUSED};
    const hinfmpc_fault faults[] = {HINFMPC_NO_FAULT, HINFMPC_NO_DESIGN, HINFMPC_CONTRADICTED, HINFMPC_NO_READING,
                                    HINFMPC_STUCK_SENSOR};
    int (*const init)(hinfmpc_controller *) = hinfmpc_init;
    double readings[HINFMPC_READINGS], inputs[HINFMPC_INPUTS], energy = 1e-6;
    int polls = 0;
    for (int i = 0; i < 5; i++) {
        if ((int)statuses[i] != i || (int)faults[i] != i) return 1;
    }
    if (init(&controller) || !hinfmpc_names[0][0]) return 2;
    for (int i = 0; i < HINFMPC_READINGS; i++) readings[i] = hm_offset[i] + hm_scale[i] * hm_example_start[i];
#if HINFMPC_NAMED
    if (HINFMPC_SAMPLE_TIME < 0 || hinfmpc_set_setpoint(&controller, 0, readings[0])) return 3;
#endif
    hinfmpc_result result = hinfmpc_step(&controller, readings, 0, inputs);
    if (!result.certified || !result.reachable || result.iterations < 0 || !(result.gamma > 0) || result.energy < 0) {
        return 4;
    }
    const hinfmpc_options options = {inputs, &energy, 1, 50, expired, &polls};
    readings[0] = NAN;
    result = hinfmpc_step(&controller, readings, &options, inputs);
    return result.status == HINFMPC_UNCERTIFIED && result.fault == HINFMPC_NO_READING ? 0 : 5;
}
