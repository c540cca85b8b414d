/* The controller for named signals. A centre holds the scaled outputs, then the scaled inputs. */
#ifndef HM_NAMED_H
#define HM_NAMED_H

#include "online.h"

/* One enumeration, as C++ deprecates arithmetic between two. */
enum {
    N = HM_STATES, M = HINFMPC_INPUTS, P = HINFMPC_READINGS, S = HM_SIGNALS,
    L = N + P, WIDE = L + M, K = HM_UNCERTAIN, FORM = L + K /* the sizes of the running loop */
};

/* geometry.c */
double hm_size(const double *disturbance);
double hm_model_error(const double *centre);
void hm_error(const double *x, const double *centre, double *error);
void hm_margins(const double *centre, double *margins);
void hm_situation_at(const hm_estimate *estimate, const double *centre, double energy,
                     double headroom, hm_situation *situation);

/* steady_state.c. hm_steer is nonzero if other outputs have set-points than before. hm_nearest is
 * zero if no steady state stays that clear of the limits.
 */
int hm_steer(hm_steady_states *steady, const double *setpoint);
int hm_nearest(const hinfmpc_controller *c, double clearance, double *centre);

/* target.c */
void hm_review(hinfmpc_controller *c);

/* governor.c */
void hm_govern(hinfmpc_controller *c, const double *here, const double *target);

/* loop_gain.c. The gain of the load estimate that is proved with the design in use; 0 if none is. */
double hm_load_gain(hinfmpc_controller *c, int contradicted);
void hm_stored_load_gains(hm_load_gains *known);
void hm_forget_load_gains(hm_load_gains *known);

/* past.c. `signals` are the first readings and the inputs before them, which were `told` or guessed. */
void hm_first_state(hinfmpc_controller *c, const double *signals, int told);

/* observer.c. Readings that are NaN are predicted. */
void hm_observe(hinfmpc_controller *c, const double *u, const double *y, const double *energy);

#endif
