/* The controller's state, which is not for the caller to look into. */
#ifndef HINFMPC_STATE_H
#define HINFMPC_STATE_H

#include "controller.h"
#include "hinfmpc_types.h"

#define HM_WORK_OF_A_STEP                                                                                  \
    HM_STEP_WORK(HINFMPC_READINGS, HINFMPC_INPUTS, HINFMPC_MEASURED, HM_PLAN_STATES, HM_MOVES, HM_AHEAD, HM_STEPS, \
                 HM_UNCERTAIN, HINFMPC_LIMITS)
/* Until the first step, the past waits in the part of the workspace that only a plan needs. */
#define HM_START_OF_PAST                                                                                \
    HM_OBSERVE_WORK(HINFMPC_READINGS, HINFMPC_INPUTS, HINFMPC_MEASURED, HM_PLAN_STATES, HM_MOVES, HM_UNCERTAIN, \
                    HINFMPC_LIMITS)

/* Make one for each plant, in static memory. Separate ones may run in separate threads. */
typedef struct {
    int ready, started;
    int recalled, oldest; /* of a ring of past readings and inputs */
    int made_up;          /* steps for which the state still holds a past that was not given */
    double setpoint[HINFMPC_READINGS + HINFMPC_INPUTS], limits[2 * HINFMPC_LIMITS];
    double memory[HM_MEMORY(HINFMPC_READINGS, HINFMPC_INPUTS, HINFMPC_MEASURED, HM_PLAN_STATES, HM_MOVES,
                            HINFMPC_LIMITS)];
    double work[HM_LARGER(HM_WORK_OF_A_STEP, HM_START_OF_PAST + HM_PAST * (HINFMPC_READINGS + HINFMPC_INPUTS))];
} hinfmpc_controller;

/* The fitted plant, which only the example uses. */
typedef struct {
    const double *model;
} hm_plants;

#endif
