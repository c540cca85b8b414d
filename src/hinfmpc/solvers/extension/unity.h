/* The whole kernel in one translation unit, so that it can be built for several instruction sets. */
#define LMI_LOCAL static

#include "../kernel/cholesky.c"
#include "../kernel/definite.c"
#include "../kernel/kronecker.c"
#include "../kernel/newton.c"
#include "../kernel/operator.c"
#include "../kernel/schur.c"
#include "../kernel/solve.c"
#include "../kernel/start.c"
#include "../kernel/steps.c"
#include "../kernel/symmetrise.c"
#include "../kernel/workspace.c"

#ifdef LMI_AVX512
#include "multiply_avx512.h"
#else
#include "../kernel/multiply.c"
#endif
