/* Runs the kernel without Python, on arrays of exactly the stated sizes.
 *
 * Each case on the input is three counts, the poll at which time runs out, the structure, the
 * values and the parameters. Each line of output is the outcome, iterations and objective.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "layout.h"
#include "lmi.h"

static void *read_array(size_t count, size_t size) {
    void *array = malloc(count * size);
    if (fread(array, size, count, stdin) != count) exit(1);
    return array;
}

static int count_down(void *polls) { return --*(int *)polls == 0; }

int main(void) {
    int counts[4];
    while (fread(counts, sizeof(int), 4, stdin) == 4) {
        int *structure = read_array(counts[0], sizeof(int));
        double *values = read_array(counts[1], sizeof(double));
        double *parameters = read_array(counts[2], sizeof(double));
        const lmi_header *header = (const lmi_header *)structure;
        const lmi_program program = {structure, values};
        const lmi_options options = {1e-6, -HUGE_VAL, 200, count_down, counts + 3, NULL, NULL};
        double *workspace = malloc(lmi_workspace_size(&program) * sizeof(double));
        double *matrix = malloc(header->rows * header->columns * sizeof(double));
        double *scalars = malloc(header->scalars * sizeof(double));

        const lmi_result result =
            lmi_solve(&program, parameters, &options, workspace, matrix, scalars);
        double objective = 0;
        for (int k = 0; k < header->scalars; k++) objective += values[k] * scalars[k];
        printf("%d %d %.17g\n", (int)result.outcome, result.iterations, objective);

        void *arrays[] = {structure, values, parameters, workspace, matrix, scalars};
        for (int i = 0; i < 6; i++) free(arrays[i]);
    }
    return 0;
}
