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
    HM_OBSERVE_WORK(HINFMPC_READINGS, HINFMPC_INPUTS, HINFMPC_MEASURED, HM_PLAN_STATES, HM_AHEAD, HM_UNCERTAIN, \
                    HINFMPC_LIMITS)

enum {
    HM_MEMORY_NEEDED =
        HM_MEMORY(HINFMPC_READINGS, HINFMPC_INPUTS, HINFMPC_MEASURED, HM_PLAN_STATES, HM_MOVES, HINFMPC_LIMITS),
    HM_WORK_NEEDED = HM_LARGER(HM_WORK_OF_A_STEP, HM_START_OF_PAST + HM_PAST * (HINFMPC_READINGS + HINFMPC_INPUTS)),
    HM_MEMORY_ROOM = HM_MEMORY_NEEDED * (100L + HM_SPARE) / 100,
    HM_WORK_ROOM = HM_WORK_NEEDED * (100L + HM_SPARE) / 100
};

static inline int hm_start_of_past(const hm_tables *t)
{
    return HM_OBSERVE_WORK(t->outputs, t->tube.m, t->measured, t->tube.n, t->law.ahead, t->tube.excitation.count,
                           t->tube.sides.count);
}

/* The design for one choice of the signals that have set-points. */
typedef struct {
    double gamma, load_gain;
    hm_tables tables;
#if HINFMPC_MEASURED
    hm_tables unread; /* for measured signals that have never been read */
#endif
} hm_variant;

/* All that a refit can change. Its arrays stay where they are, in flash or in RAM. */
typedef struct {
    int checksum; /* of the file that it was loaded from, or 0 */
    int signals;  /* the same of the names of the signals and the limits */
    int past;     /* samples that hinfmpc_recall keeps */
    int most_iterations, step_iterations;
    double sample_time;
    const double *setpoint, *limits;
    const int *has_setpoint, *memories;
    hm_variant variants[HM_VARIANTS]; /* the first is for the set-points above */
} hinfmpc_design;

/* Make one for each plant, in static memory. Separate ones may run in separate threads. */
typedef struct {
    const hinfmpc_design *design;
    const hm_variant *variant;
    int checksum; /* of the design, as it was at the start */
    int started;
    int recalled, oldest; /* of a ring of past readings and inputs */
    int made_up;          /* steps for which the state still holds a past that was not given */
    double setpoint[HINFMPC_READINGS + HINFMPC_INPUTS], limits[2 * HINFMPC_LIMITS];
    double memory[HM_MEMORY_ROOM];
    double work[HM_WORK_ROOM];
} hinfmpc_controller;

/* The fitted plant, which only the example uses. */
typedef struct {
    const double *model;
} hm_plants;

#endif
