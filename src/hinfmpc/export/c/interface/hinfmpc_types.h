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
    HINFMPC_WIDE_SET,       /* the log is too poor to certify the limits, so no step is */
    HINFMPC_NEW_LIMIT,      /* a new limit is not met yet; the earlier ones are certified meanwhile */
    HINFMPC_FAILED_ACTUATOR /* an input does not follow its commands */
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
#ifdef HINFMPC_LIMITS
    int limit, high; /* the limit that changed a proposal or is not met yet, or -1; and which end */
    int wait;        /* steps within which a new limit will be met; -1 if later than a plan shows */
    unsigned char failed[HINFMPC_INPUTS]; /* whether each actuator is taken not to follow */
#endif
} hinfmpc_result;

#ifdef HINFMPC_LIMITS
/* A row for each step from the next on. NaN repeats the row before, and the last row lasts. */
typedef struct {
    const double *values;
    int steps;
} hinfmpc_schedule;

/* What only the default controller takes, for one step. All zeros are the defaults. */
typedef struct {
    const double *measured;          /* HINFMPC_MEASURED readings; NaN keeps the last */
    const double *proposed;          /* HINFMPC_INPUTS for the safety filter; NaN leaves one free */
    hinfmpc_schedule later_setpoint; /* a row has the outputs and then the inputs */
    hinfmpc_schedule later_measured;
    hinfmpc_schedule later_limits;   /* a row has low and high, for each of HINFMPC_LIMITS */
} hinfmpc_extras;

typedef enum {
    HINFMPC_DESIGN_OK,
    HINFMPC_DESIGN_DAMAGED,        /* cut short, or no design, or its checksum is wrong */
    HINFMPC_DESIGN_MISALIGNED,     /* its address is not a multiple of 8 */
    HINFMPC_DESIGN_OTHER_VERSION,  /* written by a release whose runtime differs from this one */
    HINFMPC_DESIGN_OTHER_SIGNALS,  /* its signals, its list of limits or its sample time differ */
    HINFMPC_DESIGN_TOO_LARGE,      /* for the controller's memory; build from an export with more --spare */
    HINFMPC_DESIGN_OTHER_PROCESSOR /* double lacks 64 bits or NaN; a file also needs a little-endian 32-bit int */
} hinfmpc_design_status;
#endif

#endif
