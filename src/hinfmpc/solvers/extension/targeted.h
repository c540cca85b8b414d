/* The kernel for the instruction set LMI_TARGET, with the entry points that the includer named. */
#include <math.h>
#include <string.h>

#define LMI_AVX /* Clang's pragma does not define __AVX__ */
#define LMI_PRAGMA(text) _Pragma(#text)
#define LMI_EXPANDED_PRAGMA(text) LMI_PRAGMA(text)

#ifdef __clang__
LMI_EXPANDED_PRAGMA(clang attribute push(__attribute__((target(LMI_TARGET))), apply_to = function))
#include "unity.h"
#pragma clang attribute pop
#else
#pragma GCC push_options
LMI_EXPANDED_PRAGMA(GCC target(LMI_TARGET))
#include "unity.h"
#pragma GCC pop_options
#endif
#undef lmi_solve
#undef lmi_solve_with_duals
#undef lmi_workspace_size
#undef lmi_duals_size
