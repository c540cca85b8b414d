/* What the steps of the method share.
 *
 * With y the unknowns, the program is: maximise b'y while F(y) = C + A(y) >= 0. Its dual is:
 * minimise <C, X> while b + A*(X) = 0, X >= 0. The slack S equals F(y) once y is feasible.
 */
#ifndef LMI_STATE_H
#define LMI_STATE_H

#include "lmi.h"
#include "multiply.h"

typedef struct {
    const lmi_header *header;
    const lmi_block *blocks;
    const lmi_term *terms;
    const lmi_product *products;
    const double *values;

    lmi_int entries;  /* free entries of G, row by row: the first unknowns */
    lmi_int unknowns; /* those and the scalars */
    lmi_int order;    /* the sum of the blocks' sizes */
    lmi_int area;     /* doubles in one matrix of every block */
    lmi_int square_layers, lower_layers; /* of the Schur complement's stacks */

    double *x, *s, *s_inverse, *dx, *ds; /* a matrix for every block */
    double *ratio;                       /* dS S^-1, likewise */
    double *y, *dy, *best, *work;        /* a number for every unknown, and one for the constant */
    double *schur;
    double *outers;    /* the matrices of the terms that depend on parameters */
    double *g;         /* a matrix with the shape of G */
    double *kronecker; /* the factors of the Schur complement */
    double *limits;    /* for every block, a step that it is known to allow, or its shift */
    double *scratch[3]; /* adjacent squares, each large enough for any block */

    double primal_rest, dual_rest; /* the share of each starting residual that is left */
} lmi_state;

/* The Kronecker products by which two products couple G's top square with itself. */
#define LMI_SQUARE_TERMS(p, q) (((p)->copies_square ? 1 : 2) * ((q)->copies_square ? 1 : 2))

LMI_INLINE const double *lmi_term_matrix(const lmi_state *state, const lmi_term *term) {
    return (term->length > 0 ? state->outers : state->values) + term->offset;
}

/* workspace.c: points the state into the workspace, unless that is NULL, and returns its size. */
LMI_LOCAL size_t lmi_arrange(lmi_state *state, const lmi_program *program, double *workspace);

/* operator.c */
LMI_LOCAL void lmi_bind(const lmi_state *state, const double *parameters);
LMI_LOCAL void lmi_unfold(const lmi_state *state, const double *y, double *g, lmi_int stride);
/* Adds state->g's first `rows` rows, as a gradient in the free entries of G, to out. */
LMI_LOCAL void lmi_fold(const lmi_state *state, lmi_int rows, double weight, double *out);
/* out += A(y) + y[unknowns] C for one block, with G already unfolded into state->g. */
LMI_LOCAL void lmi_add_value(const lmi_state *state, const lmi_block *block, const double *y,
                             double *out);
/* A block's matrix a times a product's right factor: in a itself, or else in scratch. */
LMI_LOCAL const double *lmi_times_right(const lmi_state *state, const lmi_product *product,
                                        lmi_int size, const double *a, double *scratch,
                                        lmi_int *stride);
/* state->g += the sum of left' a right over the block's products. */
LMI_LOCAL void lmi_add_gradient(const lmi_state *state, const lmi_block *block, const double *a);
LMI_LOCAL double lmi_term_dot(const lmi_state *state, const lmi_term *term, const double *a,
                              lmi_int stride);
/* out = b + A*(a), and out[unknowns] = <C, a>. */
LMI_LOCAL void lmi_dual_residual(const lmi_state *state, const double *a, double *out);

/* kronecker.c: the rows of the Schur complement that belong to G. */
LMI_LOCAL void lmi_schur_of_matrix(const lmi_state *state);

/* schur.c: both return 0 on failure. */
LMI_LOCAL int lmi_invert_slack(const lmi_state *state);
/* Inverts S, then forms and factors the Schur complement. */
LMI_LOCAL int lmi_factor_system(const lmi_state *state);

/* start.c: a larger `caution` starts further inside the cones. */
LMI_LOCAL void lmi_start(lmi_state *state, double caution);
/* Starts near a guess. Returns 0 if that is of no use. */
LMI_LOCAL int lmi_start_near(lmi_state *state, const lmi_options *options, const double *duals);

/* steps.c */
LMI_LOCAL double lmi_rough_step(const lmi_state *state, const double *a, const double *direction);
LMI_LOCAL double lmi_safe_step(const lmi_state *state, const double *a, const double *direction,
                               int last);
/* Sets S = F(y) and returns 1, if that leaves S well inside the cone. */
LMI_LOCAL int lmi_absorb_residual(lmi_state *state);

/* newton.c: one iteration. The solve ends once the share `wanted` of the error is left, and
 * `refine` asks for more accuracy. Returns 0 on failure.
 */
LMI_LOCAL int lmi_iterate(lmi_state *state, double complementarity, double wanted, int refine);

#endif
