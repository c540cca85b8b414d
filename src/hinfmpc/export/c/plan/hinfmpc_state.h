/* The controller's state, which is not for the caller to look into. */
#ifndef HINFMPC_STATE_H
#define HINFMPC_STATE_H

#include "controller.h"
#include "hinfmpc_types.h"

/* Make one for each plant, in static memory. Separate ones may run in separate threads. */
typedef struct {
    int ready, started;
    int recalled, oldest; /* `past` is a ring of readings and inputs */
    int made_up;          /* steps for which the state still holds a past that was not given */
    double past[HM_PAST][HINFMPC_READINGS + HINFMPC_INPUTS];
    double setpoint[HINFMPC_READINGS];
    double memory[HM_MEMORY(HINFMPC_READINGS, HINFMPC_INPUTS, HM_PLAN_STATES, HM_KNOWN, HM_MOVES)];
    double work[HM_STEP_WORK(HINFMPC_READINGS, HINFMPC_INPUTS, HM_PLAN_STATES, HM_KNOWN, HM_MOVES,
                             HM_STEPS, HM_UNCERTAIN, HM_SIDES)];
} hinfmpc_controller;

/* The fitted plant, which only the example uses. */
typedef struct {
    const double *model;
} hm_plants;

#endif
