/* What a step accepts. */
#ifndef HM_ARGUMENTS_H
#define HM_ARGUMENTS_H

#include <math.h>

#include "hinfmpc_types.h"

static inline int hm_are_numbers(const double *values, int count)
{
    for (int i = 0; i < count; i++) {
        if (!(fabs(values[i]) <= HM_LARGEST)) return 0;
    }
    return 1;
}

static inline int hm_acceptable(const double *readings, const hinfmpc_options *options, int started)
{
    for (int i = 0; i < HINFMPC_READINGS; i++) {
        const int predicted = isnan(readings[i]) && options->coast && started;
        if (!predicted && !hm_are_numbers(readings + i, 1)) return 0;
    }
    if (options->applied && !hm_are_numbers(options->applied, HINFMPC_INPUTS)) return 0;
    return !options->energy || (*options->energy >= 0 && *options->energy <= HM_LARGEST);
}

#endif
