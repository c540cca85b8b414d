/* What the Python module needs besides the kernel. */
#ifndef LMI_EXTENSION_H
#define LMI_EXTENSION_H

#include "../kernel/layout.h"
#include "../kernel/lmi.h"

typedef lmi_result solve_function(const lmi_program *, const double *, const lmi_options *,
                                  const double *, double *, double *, double *);

/* NULL if this processor or compiler has no such build. */
solve_function *avx2_solver(void);
solve_function *avx512_solver(void);

/* Whether the kernel would stay inside a structure and values of these lengths. */
int program_is_sound(const int *structure, size_t integers, size_t values);

typedef struct {
    double end, last_poll; /* seconds on a monotonic clock */
} step_timer;

step_timer timer_start(double seconds);
/* Whether one more iteration, as long as the last, would end too late. */
int timer_expired(void *timer);

#endif
