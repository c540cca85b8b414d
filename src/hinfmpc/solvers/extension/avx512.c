/* The kernel for x86-64 processors with AVX-512. */
#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define LMI_AVX512
#define LMI_TARGET "avx2,fma,avx512f,avx512vl,avx512dq"
#define lmi_solve lmi_solve_avx512
#define lmi_solve_with_duals lmi_solve_with_duals_avx512
#define lmi_workspace_size lmi_workspace_size_avx512
#define lmi_duals_size lmi_duals_size_avx512
#include "targeted.h"
#endif

#include "extension.h"

solve_function *avx512_solver(void) {
#ifdef LMI_TARGET
    if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))
        return lmi_solve_with_duals_avx512;
#endif
    return NULL;
}
