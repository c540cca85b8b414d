/* The kernel for x86-64 processors with AVX2 and FMA. */
#if defined(__x86_64__) && defined(__GNUC__)
#define LMI_TARGET "avx2,fma"
#define lmi_solve lmi_solve_avx2
#define lmi_solve_with_duals lmi_solve_with_duals_avx2
#define lmi_workspace_size lmi_workspace_size_avx2
#define lmi_duals_size lmi_duals_size_avx2
#include "targeted.h"
#endif

#include "extension.h"

solve_function *avx2_solver(void) {
#ifdef LMI_TARGET
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return lmi_solve_with_duals_avx2;
#endif
    return NULL;
}
