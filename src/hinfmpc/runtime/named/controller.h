/* The whole step of the default controller, over tables that Python builds. Python and exports
 * both call it. It allocates nothing and needs only libm. See docs/theory/default-controller.md.
 *
 * Signals are the outputs and then the inputs. The state x is the model's, then the last inputs,
 * then the filters of the load and of the measured signals. The known signals v are 1, the load on
 * each output, and the measured signals.
 */
#ifndef HM_CONTROLLER_H
#define HM_CONTROLLER_H

#include "planner.h"

typedef struct {
    int proved;               /* whether the tube covers the whole plant set */
    int hard;                 /* whether the sizes are bounds that the user stated */
    int notice;               /* steps of preview that make a change an announced one */
    double persistent, energy, refill;
    double surprise;          /* the largest residual that is only noise */
    const double *unshape;    /* from a residual to w */
    const double *spread;     /* the same for the model error, transposed */
    const double *changes;    /* the largest of each measured signal in a step of the log */
    hm_rows input_effect;     /* on the next outputs, over d */
} hm_forecast_tables;

typedef struct {
    int first_load, lags, settling, learns;
    hm_rows correction;       /* of (x, v), from the error in the predicted outputs */
    hm_rows first_reading;    /* the same from measured signals that the load has stood for */
    hm_rows rest;             /* x at rest, from the signals and v */
    hm_rows drift;            /* of the outputs in a step from rest, from the same */
    const double *holding;    /* the inputs that undo a drift */
    const double *usual_repeats, *noise; /* for each output */
} hm_estimator_tables;

/* For each side. It is (a limited sum of signals - middle) / unit. */
typedef struct {
    const double *designed; /* low and high, in the user's units */
    const double *middle, *unit, *input_slopes;
    const int *kinds;
    const int *sole_input; /* the one signal in the sum, if that is an input; else -1 */
    const double *sole_factor;
} hm_limit_tables;

/* The steady states are `nearest` times the set-points and v, plus `directions` times any z. */
typedef struct {
    double settling_gain, glide_gain;
    const int *steered; /* for each signal, whether it can have a set-point */
    const double *nearest, *directions, *slopes, *excitation_slopes;
} hm_target_tables;

typedef struct {
    int ahead;                  /* steps of preview that it uses */
    const double *gain;         /* on the state's gap to the target */
    const double *anticipation; /* for each input, on each later change of the target and of v */
    const double *factor, *end_factor, *ease; /* of an hm_request */
    const double *unroot;       /* the inverse of the factor's first block */
} hm_law_tables;

/* Where inputs have set-points, a second law holds the other outputs back from their limits. */
typedef struct {
    int used;
    const int *guarded; /* for each side */
    const double *gain;
    const double *per_z, *to_z; /* its input for a target that is moved by z, and the inverse */
} hm_override_tables;

typedef struct {
    int outputs, measured;
    hm_tube tube;
    hm_estimator_tables estimator;
    hm_forecast_tables forecast;
    hm_limit_tables limits;
    hm_target_tables target;
    hm_law_tables law;
    hm_override_tables override;
    const double *offset, *scale; /* of the signals, and then of the measured ones */
    const double *aim;            /* a wider per_gust, which leaves room for the next predictions */
    const double *filter_aim;     /* the same after a proposal, which rides whatever it is allowed to */
} hm_tables;

/* The first entries of the memory. All zeros is the memory before a first step. */
enum {
    HM_SAMPLES,
    HM_STATUS,
    HM_FAULT,
    HM_REACHABLE,
    HM_ITERATIONS,
    HM_BORNE,      /* the energy that this step bears */
    HM_BINDING,    /* twice the side that changed a proposal or is not yet met, plus 1 if above; or -1 */
    HM_WAIT,       /* steps after which a new limit is certified to be met; -1 if later than a plan shows */
    HM_CHANGE,     /* the share of the log's unannounced changes that this step bears */
    HM_STATED,     /* the last energy that was given */
    HM_BUDGET,     /* what is left of that; or, for a risk, the energy after surprises */
    HM_DISTRUST,   /* steps that must still agree with the premises */
    HM_PATIENCE,
    HM_TRUSTED,    /* steps since that ended */
    HM_BLIND,      /* steps until the state holds no predicted reading */
    HM_WILD,       /* whether the last reading was set aside */
    HM_HANDOVER,   /* what the next target must glide from */
    HM_PROMISED,   /* whether the last plan was certified for constant limits and measured signals */
    HM_PREVIEW_ERROR,
    HM_EXCESS_GAIN, /* the share by which the inputs are taken to act more than the model says */
    HM_UNSETTLED,   /* steps until the errors can speak of that */
    HM_SURPRISES,  /* their recent share of the steps */
    HM_PROBED,     /* the same for steps with a test signal */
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
    HM_WIDE_SET,
    HM_NEW_LIMIT,
    HM_FAILED_ACTUATOR
};

/* After a given past, only signals with no set-point glide. After manual mode, all do. */
enum { HM_RUNNING, HM_AFTER_PAST, HM_AFTER_MANUAL };

typedef struct {
    double *x, *v;
} hm_state;

/* The parts of the memory, in order. Those up to `measured` are in the user's units. */
typedef struct {
    double *scalars, *u, *target, *centre, *baseline, *measured;
    double *failed, *misses; /* for each input: whether it is taken not to follow, and the evidence */
    double *repeats, *anchors, *stuck, *readings;
    double *settled;             /* the load, filtered further; the limits hold the target back by this one */
    double *seen, *announced;    /* for each measured signal */
    double *glide_from, *glide, *glide_lead; /* each signal's aim is held back by two lags in series */
    double *fade;                /* added to the law, so that its first move after manual mode is 0 */
    hm_state estimate; /* with the estimated load */
    hm_state premise;  /* with the load that the certificate assumes */
    hm_state echo;     /* of the inputs' effect in the load's estimator */
    double *offsets;
    double *kept_low, *kept_high; /* the last bounds for which there was a plan */
} hm_memory;

#define HM_MEMORY(p, m, q, n, moves, sides) \
    (HM_SCALARS + 11 * (p) + 9 * (m) + 3 * (q) + 3 * ((n) + 1 + (p) + (q)) + ((moves) + 1) * (m) + 2 * (sides))

#define HM_SMALL_WORK(p, m, n, known, uncertain, sides) \
    (6 * ((n) + (m) + (known) + (p)) + 2 * (uncertain) + 6 * (sides) + HM_ACTIVE_SET_WORK(m, (m) + (sides)))
#define HM_OBSERVE_WORK(p, m, q, n, ahead, uncertain, sides) \
    ((2 * (ahead) + 3) * (sides) + 3 * (m) + (p) + (q) + HM_SMALL_WORK(p, m, n, 1 + (p) + (q), uncertain, sides))
#define HM_STEP_WORK(p, m, q, n, moves, ahead, steps, uncertain, sides)                                 \
    (((moves) + 1) * (4 * (m) + ((q) ? 1 + (p) + (q) : 0)) + (2 * (ahead) + 5) * (sides) +                \
     (n) + (m) * ((m) + 8) + 4 * (1 + (p) + (q)) + 2 * (p) +                                                  \
     HM_LARGER(HM_PLANNER_WORK(n, m, 1 + (p) + (q), moves, steps, uncertain, sides),                      \
               ((ahead) + 1) * (1 + 2 * (p) + (m) + (q)) + HM_SMALL_WORK(p, m, n, 1 + (p) + (q), uncertain, sides)))

/* A row for each step from the next on. NaN repeats the row before, and the last row lasts. */
typedef struct {
    const double *values;
    int steps;
} hm_schedule;

/* All in the user's units. NaN stands for a value that is not given: a reading that is missing, an
 * input that acted as it was commanded, a signal with no set-point, or no new energy.
 */
typedef struct {
    const double *readings, *applied, *measured;
    const double *setpoint; /* for each signal */
    const double *limits;   /* low and high, for each side */
    const double *proposed; /* for each input; or NULL */
    const double *nudge;    /* added to the law's inputs; or NULL */
    double energy;
    hm_schedule later_setpoint, later_measured, later_limits;
} hm_sample;

hm_memory hm_memory_in(const hm_tables *tables, double *memory);
int hm_memory_size(const hm_tables *tables);
int hm_step_work(const hm_tables *tables);

/* Takes in a sample, and decides nothing. The first one needs every reading. */
void hm_observe(const hm_tables *tables, double *memory, const hm_sample *sample, int handover, double *work);

/* Takes in a sample, and leaves the inputs and their status in the memory. */
void hm_step(const hm_tables *tables, double *memory, const hm_sample *sample, hm_effort *effort,
             double *work);

#endif
