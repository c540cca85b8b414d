/* A primal-dual interior-point solver for block linear matrix inequalities.
 *
 * It maximises objective . s over scalars s and a matrix G with a symmetric top square, while
 * every block is positive semidefinite. It allocates nothing and keeps no state of its own.
 */
#ifndef LMI_H
#define LMI_H

#include <stddef.h>

typedef enum {
    LMI_OPTIMAL = 0,
    LMI_INFEASIBLE = 1,
    LMI_UNBOUNDED = 2,
    LMI_BELOW_FLOOR = 3,
    LMI_STOPPED = 4,
    LMI_FAILED = 5
} lmi_outcome;

/* A packed program; layout.h describes the two arrays. */
typedef struct {
    const int *structure;
    const double *values;
} lmi_program;

typedef struct {
    double gap;   /* the distance from the optimum to reach, relative to the objective */
    double floor; /* give up once the optimum is known to be lower; -HUGE_VAL never does */
    int max_iterations;
    int (*expired)(void *context); /* polled each iteration, nonzero stops; may be NULL */
    void *context;
    /* The answer to a nearby program, to start from; both or neither may be NULL. It changes
     * the work and not the optimum. */
    const double *guess_matrix, *guess_scalars;
} lmi_options;

typedef struct {
    lmi_outcome outcome;
    int iterations;
    double gap; /* reached by the point returned; infinite if that is not feasible */
} lmi_result;

/* The number of doubles that lmi_solve needs. They need no initial value. */
size_t lmi_workspace_size(const lmi_program *program);
size_t lmi_duals_size(const lmi_program *program);

/* Writes the best feasible point seen, or else the last, to `matrix` (G, by rows) and `scalars`.
 * The workspace then starts with the last dual matrices, each at its block's offset.
 */
lmi_result lmi_solve(const lmi_program *program, const double *parameters,
                     const lmi_options *options, double *workspace, double *matrix,
                     double *scalars);

/* The same, given also the guess's dual matrices, which save more work. They are a copy of the
 * first lmi_duals_size doubles that its solve left in the workspace, or NULL.
 */
lmi_result lmi_solve_with_duals(const lmi_program *program, const double *parameters,
                                const lmi_options *options, const double *duals, double *workspace,
                                double *matrix, double *scalars);

#endif
