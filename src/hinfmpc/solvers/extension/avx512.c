/* The kernel for x86-64 processors with AVX-512. */
#include <math.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_AVX512_BUILD
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,avx512f,avx512vl,avx512dq"))), \
                             apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma,avx512f,avx512vl,avx512dq")
#endif

#define LMI_AVX /* Clang's pragma does not define __AVX__ */
#define LMI_AVX512
#define lmi_solve lmi_solve_avx512
#define lmi_workspace_size lmi_workspace_size_avx512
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

solve_function *avx512_solver(void) {
#ifdef HAS_AVX512_BUILD
    if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))
        return lmi_solve_avx512;
#endif
    return NULL;
}
