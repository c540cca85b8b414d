/* An example: one line of readings in, one line of inputs out. */
#include <stdio.h>

#include "hinfmpc_fixed.h"

int main(void)
{
    static hinfmpc_fixed controller;
    HINFMPC_REAL readings[HINFMPC_READINGS], inputs[HINFMPC_INPUTS];
    for (;;) {
        for (int i = 0; i < HINFMPC_READINGS; i++) {
            double value;
            if (scanf("%lf", &value) != 1) return 0;
            readings[i] = (HINFMPC_REAL)value;
        }
        const int status = hinfmpc_fixed_step(&controller, readings, inputs);
        if (status == 2) return 2;
        for (int i = 0; i < HINFMPC_INPUTS; i++) printf("%.12g\t", (double)inputs[i]);
        printf("%d\n", status);
    }
}
