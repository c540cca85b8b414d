/* The kernel for x86-64 processors with AVX2 and FMA. */
#include <math.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_AVX2_BUILD

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif

#define LMI_AVX /* Clang's pragma does not define __AVX__ */
#define lmi_solve lmi_solve_avx2
#define lmi_workspace_size lmi_workspace_size_avx2
#include "unity.h"
#undef lmi_solve
#undef lmi_workspace_size

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif

#include "extension.h"

solve_function *avx2_solver(void) {
#ifdef HAS_AVX2_BUILD
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return lmi_solve_avx2;
#endif
    return NULL;
}
