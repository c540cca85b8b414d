/* The controller's state, which is not for the caller to look into. */
#ifndef HINFMPC_STATE_H
#define HINFMPC_STATE_H

#include "hinfmpc_types.h"

#define HM_PROPOSAL (2 + HM_STATES * HM_WIDTH + 2 * HM_FORMS)
#define HM_KEEPS_DUALS (HM_SOLVES && !HINFMPC_NAMED) /* the governor holds too many designs */

/* A design that has passed the check. Arrays that may be empty have one spare entry. */
typedef struct {
    double proposal[HM_PROPOSAL], decay; /* as from hm_propose */
    double point[HM_POINT];              /* the solver's answer */
    int has_point, has_duals;
#if HM_KEEPS_DUALS
    double duals[HM_DUALS];
#endif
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
    double setpoint[HINFMPC_READINGS]; /* NaN for an output that has none */
    double clearance; /* 0 if no steady state is certified */
    hm_design certificate;
    int age;
} hm_target;

/* The steady states, for one choice of the outputs that have a set-point. */
typedef struct {
    int steered[HINFMPC_READINGS];
    double directions[HM_SIGNALS * HINFMPC_INPUTS], slopes[HM_LEVEL_ROWS * HINFMPC_INPUTS + 1];
    double from_setpoint[HM_SIGNALS * HINFMPC_READINGS], from_load[HM_SIGNALS * HINFMPC_READINGS];
} hm_steady_states;

/* The proved gains of the load estimate: as usual, and after a contradiction; negative until known.
 * There is a pair for each stored design, and one for `design`, the last that was solved for.
 */
typedef struct {
    double design[HINFMPC_INPUTS * HM_STATES], gains[HM_TABLED_COUNT + 1][2], usual;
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
    hm_steady_states steady;
    hm_load_gains load_gains;
    double wanted[HINFMPC_READINGS]; /* the set-points for the next step */
    int recalled[HM_SIGNALS]; /* each signal's samples before the first step */
    double centre[HM_SIGNALS], step_size, usage;
#else
    int measured;
#endif
} hinfmpc_controller;

#endif
