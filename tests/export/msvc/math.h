/* Stands in for MSVC's header, whose NAN and INFINITY may not be constants. */
#pragma once
float msvc_special(void);
#define NAN msvc_special()
#define INFINITY msvc_special()
#define HUGE_VAL ((double)INFINITY)
#define isnan(x) __builtin_isnan(x)
#define isinf(x) __builtin_isinf(x)
#define isfinite(x) __builtin_isfinite(x)
double fabs(double), sqrt(double), exp(double), log(double), floor(double), ceil(double), cbrt(double);
double fmax(double, double), fmin(double, double), hypot(double, double), pow(double, double);
double copysign(double, double), fmod(double, double), ldexp(double, int), frexp(double, int *);
double nan(const char *);
