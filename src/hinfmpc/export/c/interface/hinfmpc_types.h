/* The options and the result of a step. */
#ifndef HINFMPC_TYPES_H
#define HINFMPC_TYPES_H

#include "hinfmpc_config.h"

typedef enum {
    HINFMPC_SOLVED,      /* certified, with the best plan or design for this step */
    HINFMPC_HELD,        /* certified, with the one at hand */
    HINFMPC_RESTARTED,   /* certified; the dissipation inequality counts anew */
    HINFMPC_UNCERTIFIED, /* best effort, within the input and rate limits */
    HINFMPC_REFUSED      /* an argument was not finite; nothing was done */
} hinfmpc_status;

typedef enum {
    HINFMPC_NO_FAULT,
    HINFMPC_NO_DESIGN,    /* no plan or design keeps the limits under this forecast */
    HINFMPC_CONTRADICTED, /* recent measurements contradict the forecast or the plant set */
    HINFMPC_NO_READING,   /* the state holds a predicted reading */
    HINFMPC_STUCK_SENSOR,
    HINFMPC_WILD_READING,   /* a wild reading was replaced by a prediction */
    HINFMPC_LASTING_MISFIT, /* the model has long failed to explain the readings: refit it */
    HINFMPC_INPUT_MISFIT,   /* the errors follow the inputs, so the gain is wrong: refit it */
    HINFMPC_WIDE_SET        /* the log is too poor to certify the limits, so no step is */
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

#endif
