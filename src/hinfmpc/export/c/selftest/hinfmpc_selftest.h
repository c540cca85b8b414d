/* Replays a run that Python recorded at export, to check this build on this processor.
 * It needs no stdio and no memory but the controller that you lend it.
 */
#ifndef HINFMPC_SELFTEST_H
#define HINFMPC_SELFTEST_H

#include "hinfmpc_config.h"

#ifdef HINFMPC_FIXED_GAIN
#include "hinfmpc_fixed.h"
typedef hinfmpc_fixed hinfmpc_tested;
#else
#include "hinfmpc.h"
typedef hinfmpc_controller hinfmpc_tested;
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    HINFMPC_TEST_PASSED,
    HINFMPC_TEST_NO_START,      /* hinfmpc_init failed */
    HINFMPC_TEST_TOOK_NAN,      /* a reading of NaN was not refused, as happens with -ffast-math */
    HINFMPC_TEST_WRONG_STATUS,  /* a step was refused, or differs in whether it is certified */
    HINFMPC_TEST_WRONG_INPUT
} hinfmpc_verdict;

typedef struct {
    int steps;    /* that passed; a pass after fewer than all means that an LMI's solves parted */
    double error; /* the largest in an input, as a share of the inputs' travel in the run */
} hinfmpc_test_report;

/* Returns 0 if it passes. `report` may be NULL. It overwrites the controller, so start that anew. */
hinfmpc_verdict hinfmpc_selftest(hinfmpc_tested *controller, hinfmpc_test_report *report);

#ifdef __cplusplus
}
#endif

#endif
