/* The whole step of the default controller, over tables that Python builds. Python and exports
 * both call it. It allocates nothing and needs only libm. See docs/default-controller.md.
 *
 * Signals are the outputs and then the inputs. The state x is the model's, then the last inputs,
 * then the load's filter. The known signals v are 1, and then the load on each output.
 */
#ifndef HM_CONTROLLER_H
#define HM_CONTROLLER_H

#include "planner.h"

typedef struct {
    int proved;               /* whether the tube covers the whole plant set */
    int hard;                 /* whether the sizes are bounds that the user stated */
    double persistent, energy, refill;
    double surprise;          /* the largest residual that is only noise */
    const double *unshape;    /* from a residual to w */
    const double *spread;     /* the same for the model error, transposed */
    hm_rows input_effect;     /* on the next outputs, over d */
} hm_forecast_tables;

typedef struct {
    int first_load, lags, settling, learns;
    hm_rows correction;       /* of (x, v), from the error in the predicted outputs */
    hm_rows rest;             /* x at rest, from the signals and v */
    hm_rows drift;            /* of the outputs in a step from rest, from the same */
    const double *holding;    /* the inputs that undo a drift */
    const double *usual_repeats, *noise; /* for each output */
} hm_estimator_tables;

/* The steady states are `nearest` times the set-points and v, plus `directions` times any z. */
typedef struct {
    double settling_gain;
    const double *nearest, *directions, *slopes, *excitation_slopes;
} hm_target_tables;

typedef struct {
    int outputs;
    hm_tube tube;
    hm_estimator_tables estimator;
    hm_forecast_tables forecast;
    hm_target_tables target;
    const double *offset, *scale, *lowest, *highest; /* the last two bound the inputs, in user's units */
    const double *low, *high, *input_slopes;          /* for each side */
    const int *kinds;
    const double *aim;    /* a wider per_gust, which leaves room for the next predictions */
    const double *wanted; /* the offsets of the wanted law, from the state's gap to the target */
    const double *factor, *ease;
} hm_tables;

/* The first entries of the memory. All zeros is the memory before a first step. */
enum {
    HM_SAMPLES,
    HM_STATUS,
    HM_FAULT,
    HM_REACHABLE,
    HM_ITERATIONS,
    HM_BORNE,      /* the energy that this step bears */
    HM_STATED,     /* the last energy that was given */
    HM_BUDGET,     /* what is left of that; or, for a risk, the energy after surprises */
    HM_DISTRUST,   /* steps that must still agree with the premises */
    HM_PATIENCE,
    HM_TRUSTED,    /* steps since that ended */
    HM_BLIND,      /* steps until the state holds no predicted reading */
    HM_WILD,       /* whether the last reading was set aside */
    HM_SURPRISES,  /* their recent share of the steps */
    HM_ERROR_POWER,
    HM_EFFECT_POWER,
    HM_CROSS_POWER,
    HM_SCALARS
};

enum { HM_SOLVED, HM_HELD, HM_UNCERTIFIED = 3 };

enum {
    HM_NO_FAULT,
    HM_NO_PLAN,
    HM_CONTRADICTED,
    HM_NO_READING,
    HM_STUCK_SENSOR,
    HM_WILD_READING,
    HM_LASTING_MISFIT,
    HM_INPUT_MISFIT,
    HM_WIDE_SET
};

typedef struct {
    double *x, *v;
} hm_state;

/* The parts of the memory, in order. The four after the scalars are in the user's units. */
typedef struct {
    double *scalars, *u, *target, *centre, *baseline;
    double *repeats, *anchors, *stuck, *readings;
    double *settled; /* the load, filtered further; the limits hold the target back by this one */
    hm_state estimate; /* with the estimated load */
    hm_state premise;  /* with the load that the certificate assumes */
    hm_state echo;     /* of the inputs' effect in the load's estimator */
    double *offsets;
} hm_memory;

#define HM_MEMORY(p, m, n, known, moves) \
    (HM_SCALARS + 8 * (p) + 3 * (m) + 3 * ((n) + (known)) + ((moves) + 1) * (m))
#define HM_STEP_WORK(p, m, n, known, moves, steps, uncertain, sides)                      \
    (HM_PLANNER_WORK(n, m, known, moves, steps, uncertain, sides) + 2 * ((moves) + 1) * (m) + \
     4 * ((n) + (m) + (known)) + 6 * ((p) + (m)) + 2 * (uncertain) + 4 * (sides) +         \
     HM_ACTIVE_SET_WORK(m, (m) + (sides)))

/* All in the user's units. NaN stands for a reading that is missing, for an input that acted as it
 * was commanded, for an output with no set-point, and for no new energy.
 */
typedef struct {
    const double *readings, *applied, *setpoint;
    double energy;
} hm_sample;

hm_memory hm_memory_in(const hm_tables *tables, double *memory);
int hm_memory_size(const hm_tables *tables);
int hm_step_work(const hm_tables *tables);

/* Takes in a sample, and decides nothing. The first one needs every reading. */
void hm_observe(const hm_tables *tables, double *memory, const hm_sample *sample, double *work);

/* Takes in a sample, and leaves the inputs and their status in the memory. */
void hm_step(const hm_tables *tables, double *memory, const hm_sample *sample, hm_effort *effort,
             double *work);

#endif
