/* What the Python module needs besides the kernel. */
#ifndef LMI_EXTENSION_H
#define LMI_EXTENSION_H

#include "../kernel/layout.h"
#include "../kernel/lmi.h"

typedef lmi_result solve_function(const lmi_program *, const double *, const lmi_options *,
                                  double *, double *, double *);

/* NULL if this processor or compiler has no such build. */
solve_function *avx2_solver(void);

/* Whether the kernel would stay inside a structure and values of these lengths. */
int program_is_sound(const int *structure, size_t integers, size_t values);

#endif
