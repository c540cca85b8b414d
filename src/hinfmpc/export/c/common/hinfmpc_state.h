/* The controller's types. Only the options and the result are for the caller to look into. */
#ifndef HINFMPC_STATE_H
#define HINFMPC_STATE_H

#include "hinfmpc_config.h"

typedef enum {
    HINFMPC_SOLVED,      /* certified, with the best design for this step */
    HINFMPC_HELD,        /* certified, with the design at hand */
    HINFMPC_RESTARTED,   /* certified; the dissipation inequality counts anew */
    HINFMPC_UNCERTIFIED, /* best effort, within the input and rate limits */
    HINFMPC_REFUSED      /* an argument was not finite; nothing was done */
} hinfmpc_status;

typedef enum {
    HINFMPC_NO_FAULT,
    HINFMPC_NO_DESIGN,    /* none keeps the limits under this forecast */
    HINFMPC_CONTRADICTED, /* recent measurements contradict the forecast or the plant set */
    HINFMPC_NO_READING,   /* the state holds a predicted reading */
    HINFMPC_STUCK_SENSOR
} hinfmpc_fault;

/* All zeros are the defaults. */
typedef struct {
    const double *applied;         /* the inputs that really acted, if not those returned */
    const double *energy;          /* a new budget for gusts */
    int coast;                     /* predict readings that are NaN, where a step would refuse */
    int max_iterations;            /* of the solver, in this step; 0 keeps the exported bound */
    int (*expired)(void *context); /* polled at each iteration; nonzero ends the solving */
    void *context;
} hinfmpc_options;

typedef struct {
    hinfmpc_status status;
    hinfmpc_fault fault;
    int certified, reachable, iterations;
    double gamma, energy;
#if HINFMPC_NAMED
    double baseline[HINFMPC_READINGS]; /* the certificate takes a load to add this in each step */
    int assumes_past;                  /* the state still holds a past that was taken to be steady */
    double load_gain;                  /* of the load estimate; at 0, an offset may remain */
#endif
} hinfmpc_result;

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
