/* Start-up for QEMU's mps2-an500, and wrappers that measure each step. Link with --wrap for them.
 * A line on stderr has the bytes of stack, the instructions and the iterations of a step, and then the
 * instructions before the first poll of its clock, between two polls at most, and after the last.
 * It ends with 1 for a first step.
 */
#include <stdint.h>
#include <stdio.h>

#include "selftest/hinfmpc_selftest.h"

enum { PAINTED_WORDS = 4096, PAINT = 0x5a5aa5a5 };
enum { PER_TICK = 40 }; /* with -icount shift=0 an instruction takes 1 ns, and the timer runs at 25 MHz */

#define TIMER ((volatile uint32_t *)0x40000000) /* control, and a value that counts down */

void _start(void);

static void reset(void)
{
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* switch the FPU on */
    __asm__ volatile("dsb\n isb");
    _start();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20100000, reset};

static struct {
    uint32_t polls, first, longest, last;
} ticks;

static uint32_t elapsed(void) { return UINT32_MAX - TIMER[1]; }

static inline __attribute__((always_inline)) volatile uint32_t *begin(void)
{
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= PAINTED_WORDS; i++) top[-i] = PAINT;
    ticks.polls = ticks.first = ticks.longest = ticks.last = 0;
    TIMER[1] = TIMER[2] = UINT32_MAX;
    TIMER[0] = 1;
    return top;
}

static inline __attribute__((always_inline)) void end(volatile uint32_t *top, int iterations, int first)
{
    const uint32_t all = elapsed();
    int used = PAINTED_WORDS;
    while (top[-used] == PAINT) used--;
    fprintf(stderr, "%d %.0f %d %.0f %.0f %.0f %d\n", 4 * used, (double)all * PER_TICK, iterations,
            (double)ticks.first * PER_TICK, (double)ticks.longest * PER_TICK,
            ticks.polls ? (double)(all - ticks.last) * PER_TICK : 0, first);
}

#ifdef HINFMPC_FIXED_GAIN
int __real_hinfmpc_fixed_step(hinfmpc_fixed *, const double *, double *);

int __wrap_hinfmpc_fixed_step(hinfmpc_fixed *controller, const double *readings, double *inputs)
{
    volatile uint32_t *top = begin();
    const int status = __real_hinfmpc_fixed_step(controller, readings, inputs);
    end(top, 0, 0);
    return status;
}
#else
static int poll(void *context)
{
    const uint32_t now = elapsed();
    (void)context;
    if (!ticks.polls++) ticks.first = now;
    else if (now - ticks.last > ticks.longest) ticks.longest = now - ticks.last;
    ticks.last = now;
    return 0;
}

static hinfmpc_options polled(const hinfmpc_options *given)
{
    hinfmpc_options options = {0};
    if (given) options = *given;
    options.expired = poll;
    return options;
}

hinfmpc_result __real_hinfmpc_step(hinfmpc_controller *, const double *, const hinfmpc_options *, double *);

hinfmpc_result __wrap_hinfmpc_step(hinfmpc_controller *controller, const double *readings,
                                   const hinfmpc_options *given, double *inputs)
{
    const hinfmpc_options options = polled(given);
    const int first = !controller->started;
    volatile uint32_t *top = begin();
    const hinfmpc_result result = __real_hinfmpc_step(controller, readings, &options, inputs);
    end(top, result.iterations, first);
    return result;
}
#endif

#ifdef HINFMPC_LIMITS
hinfmpc_result __real_hinfmpc_step_with(hinfmpc_controller *, const double *, const hinfmpc_options *,
                                        const hinfmpc_extras *, double *);

hinfmpc_result __wrap_hinfmpc_step_with(hinfmpc_controller *controller, const double *readings,
                                        const hinfmpc_options *given, const hinfmpc_extras *extras, double *inputs)
{
    const hinfmpc_options options = polled(given);
    const int first = !controller->started;
    volatile uint32_t *top = begin();
    const hinfmpc_result result = __real_hinfmpc_step_with(controller, readings, &options, extras, inputs);
    end(top, result.iterations, first);
    return result;
}
#endif

/* A loop of known length, to check the count. */
__attribute__((constructor)) static void calibrate(void)
{
    uint32_t rounds = 100000;
    volatile uint32_t *top = begin();
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(rounds) : : "cc");
    top[-1] = 0;
    end(top, 0, 0);
}
