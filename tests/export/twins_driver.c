/* Steps an exported governor or MovingHorizon on lines from standard input, and prints each result.
 * A line: the iteration bound, the energy, the readings, the inputs applied, and two rounds of
 * set-points. NaN stands for none. A bound below 0 starts the controller anew.
 * The solver is Python's: each solve is printed as a question, and its answer is read back.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hinfmpc.h"
#include "hinfmpc_data.h"

static hinfmpc_controller controller;

static void print_all(const double *values, int count)
{
    for (int i = 0; values && i < count; i++) printf(" %.17g", values[i]);
}

static void read_all(double *values, int count)
{
    fflush(stdout);
    for (int i = 0; i < count; i++) {
        if (scanf("%lf", values + i) != 1) exit(0);
    }
}

#if HM_SOLVES
size_t lmi_workspace_size(const lmi_program *program)
{
    (void)program;
    return 0;
}

lmi_result lmi_solve_with_duals(const lmi_program *program, const double *parameters,
                                const lmi_options *options, const double *duals, double *workspace,
                                double *matrix, double *scalars)
{
    const int entries = HM_STATES * HM_WIDTH;
    double answer[3];
    lmi_result result;
    (void)program;
    printf("solve %d %.17g %.17g", options->max_iterations, options->floor, options->gap);
    print_all(parameters, 2 * HM_STATES + 2 + hm_the_formulation.sides);
    print_all(options->guess_matrix, entries);
    print_all(options->guess_scalars, HM_POINT - entries);
    print_all(duals, HM_DUALS);
    printf("\n");
    read_all(answer, 3);
    read_all(matrix, entries);
    read_all(scalars, HM_POINT - entries);
    read_all(workspace, HM_KEEPS_DUALS ? HM_DUALS : 0);
    result.outcome = (lmi_outcome)(int)answer[0];
    result.iterations = (int)answer[1];
    result.gap = answer[2];
    return result;
}
#endif

int main(void)
{
    double line[2 + 3 * HINFMPC_READINGS + HINFMPC_INPUTS], inputs[HINFMPC_INPUTS] = {0};
    const double *readings = line + 2, *applied = readings + HINFMPC_READINGS;
    for (;;) {
        read_all(line, (int)(sizeof line / sizeof *line));
        if (line[0] < 0 && hinfmpc_init(&controller)) return 1;
#if HINFMPC_NAMED
        for (int i = 0; i < 2 * HINFMPC_READINGS; i++) {
            const double value = applied[HINFMPC_INPUTS + i];
            if (!isnan(value) && hinfmpc_set_setpoint(&controller, i % HINFMPC_READINGS, value)) return 1;
        }
#endif
        hinfmpc_options options;
        memset(&options, 0, sizeof options);
        options.max_iterations = line[0] > 0 ? (int)line[0] : 0;
        options.energy = isnan(line[1]) ? NULL : line + 1;
        options.applied = isnan(*applied) ? NULL : applied;
        options.coast = 1;
        const hinfmpc_result result = hinfmpc_step(&controller, readings, &options, inputs);
        printf("step %d %d %d %d", (int)result.status, (int)result.fault, result.reachable, result.iterations);
        printf(" %.17g %.17g", result.gamma, result.energy);
        print_all(inputs, HINFMPC_INPUTS);
#if HINFMPC_NAMED
        printf(" %d %.17g", result.assumes_past, result.load_gain);
        print_all(result.baseline, HINFMPC_READINGS);
#endif
        printf("\n");
    }
}
