/* Start-up for QEMU's mps2-an500, and a wrapper that measures the stack of each step. */
#include <stdint.h>
#include <stdio.h>

#include "hinfmpc.h"

enum { PAINTED_WORDS = 16384, PAINT = 0x5a5aa5a5 };

void _start(void);
hinfmpc_result __real_hinfmpc_step(hinfmpc_controller *, const double *, const hinfmpc_options *,
                                   double *);

static void reset(void)
{
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* switch the FPU on */
    __asm__ volatile("dsb\n isb");
    _start();
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20100000, reset};

hinfmpc_result __wrap_hinfmpc_step(hinfmpc_controller *controller, const double *readings,
                                   const hinfmpc_options *options, double *inputs)
{
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= PAINTED_WORDS; i++) top[-i] = PAINT;
    const hinfmpc_result result = __real_hinfmpc_step(controller, readings, options, inputs);
    int used = PAINTED_WORDS;
    while (top[-used] == PAINT) used--;
    fprintf(stderr, "%d\n", 4 * used);
    return result;
}
