/* A fixed gain about an operating point, in the user's units. It needs no library at all.
 * The limits are certified for a plant that starts where the design did, in exact arithmetic.
 */
#ifndef HINFMPC_FIXED_H
#define HINFMPC_FIXED_H

#include "hinfmpc_config.h"

#ifndef HINFMPC_REAL
#define HINFMPC_REAL double
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The last state and inputs, measured from the operating point. All zeros mean rest there. */
typedef struct {
    HINFMPC_REAL past[HM_STATES + HINFMPC_INPUTS];
} hinfmpc_fixed;

/* Returns 0 if x' P x is within the certificate's level. Returns 1 if it is not, so that a premise
 * has failed; the inputs are then clipped to their own limits and rates. Returns 2, and changes
 * nothing, if a reading is not finite.
 */
int hinfmpc_fixed_step(hinfmpc_fixed *controller, const HINFMPC_REAL *readings, HINFMPC_REAL *inputs);

#ifdef __cplusplus
}
#endif

#endif
