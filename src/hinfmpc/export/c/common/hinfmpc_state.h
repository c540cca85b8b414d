/* The controller's state, which is not for the caller to look into. */
#ifndef HINFMPC_STATE_H
#define HINFMPC_STATE_H

#include "hinfmpc_types.h"

/* A design that has passed the check. Arrays that may be empty have one spare entry. */
typedef struct {
    double proposal[2 + HM_STATES * HM_WIDTH + 2 * HM_FORMS], decay; /* as from hm_propose */
    double point[HM_POINT];                                          /* the solver's answer */
    int has_point;
    double reach[HM_LIMITS + 1];
} hm_design;

typedef struct {
    double x[HM_STATES], energy, persistent, y_max[HM_LIMITS + 1], ceiling;
} hm_situation;

typedef struct {
    hm_situation situation;
    hm_design design;
    double dissipation_slack; /* Delta of the paper's (28); negative if it must start anew */
    double level;
    hinfmpc_status status;
    hinfmpc_fault fault;
} hm_decision;

typedef struct {
    double remaining, stated, peak[HM_TRANSITION];
    int consistent_steps, patience;
} hm_energy_budget;

/* The proof of the running loop borrows the solver's workspace. */
#if HINFMPC_NAMED && HM_LOOP_WORK > HM_WORKSPACE
#define HM_SHARED_WORKSPACE HM_LOOP_WORK
#else
#define HM_SHARED_WORKSPACE HM_WORKSPACE
#endif

typedef struct {
    hm_design ideal, found;
#if HM_SOLVES
    double parameters[2 * HM_STATES + 2 + HM_LIMITS];
#else
    double reaches[HM_ENTRIES + 1][HM_LIMITS + 1]; /* of the table's designs, from the check */
#endif
    double workspace[HM_SHARED_WORKSPACE];
    int iterations, most_iterations;
    int (*expired)(void *context);
    void *context;
} hm_retuner;

#if HINFMPC_NAMED
typedef struct {
    double x[HM_STATES], baseline[HINFMPC_READINGS], load[HINFMPC_READINGS];
    double miss[HINFMPC_READINGS], anchors[HINFMPC_READINGS];
    int blind, made_up, repeats[HINFMPC_READINGS], stuck[HINFMPC_READINGS];
} hm_estimate;

typedef struct {
    double setpoint[HINFMPC_READINGS];
    double clearance; /* 0 if no steady state is certified */
    hm_design certificate;
    int age, changed;
} hm_target;

/* The gains of the load estimate that were last proved: as usual, and after a contradiction. */
typedef struct {
    double design[HINFMPC_INPUTS * HM_STATES], gains[2], usual;
    int found[2];
} hm_load_gains;
#endif

/* Make one for each plant, in static memory. Separate ones may run in separate threads. */
typedef struct {
    int ready, started;
    hm_retuner retuner;
    hm_energy_budget budget;
    hm_decision decision;
    double u[HINFMPC_INPUTS];
#if HINFMPC_NAMED
    hm_estimate estimate;
    hm_target selection;
    hm_load_gains load_gains;
    int recalled[HM_SIGNALS]; /* each signal's samples before the first step */
    double centre[HM_SIGNALS], step_size, usage;
#else
    int measured;
#endif
} hinfmpc_controller;

#endif
