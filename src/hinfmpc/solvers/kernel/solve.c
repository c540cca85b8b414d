/* The outer loop: when to stop, when to start again, and which point to return. */
#include <math.h>
#include <string.h>

#include "state.h"

#define FEASIBLE_REST 1e-10   /* of the starting residual of the inequalities */
#define LEAST_OBJECTIVE 1e-12 /* the gap is relative to no less than this times |b| */
#define SPREAD 1e3            /* how much larger than the start a solution may well be */
#define FAR 1e9               /* a point this large counts as infinitely far away */
#define PATIENCE 10           /* iterations allowed without progress */

typedef struct {
    double objective, complementarity;
    double weight;   /* the 1-norm of b */
    double noise;    /* what the dual residual may add to the objective, near y */
    double residual; /* the 1-norm of the dual residual */
    double ray;      /* the 1-norm of A*(X) */
    double bound;    /* <C, X> */
    double excess;   /* <X, S - F(y)> */
} iterate_measures;

static iterate_measures measure(const lmi_state *state) {
    iterate_measures m = {0, 0, 0, 0, 0, 0, 0, 0};
    const double *residual = state->work, *y = state->y;
    double signed_noise = 0;
    lmi_dual_residual(state, state->x, state->work);
    for (lmi_int i = 0; i < state->unknowns; i++) {
        const double b = i < state->entries ? 0 : state->values[i - state->entries];
        m.objective += b * y[i];
        m.weight += fabs(b);
        m.noise += fabs(residual[i] * y[i]);
        m.residual += fabs(residual[i]);
        m.ray += fabs(residual[i] - b);
        signed_noise += residual[i] * y[i];
    }
    /* The terms cancel at y, and mostly do so at the optimum too, which is near it. */
    m.noise = fabs(signed_noise) + 0.1 * m.noise;
    m.bound = residual[state->unknowns];
    m.complementarity = lmi_dot(state->area, state->x, state->s);
    if (state->primal_rest > 0) m.excess = m.complementarity - m.bound + m.objective - signed_noise;
    return m;
}

typedef struct {
    lmi_result result;
    int has_best, best_is_exact;
    double best_objective;
} search_record;

/* A trace of infeasibility can flatter the objective, so such points compete by their gap. */
static void remember(const lmi_state *state, search_record *record, double objective, double gap) {
    const int exact = state->primal_rest == 0, both_exact = exact && record->best_is_exact;
    const int closer = gap < record->result.gap;
    if (!record->has_best || (both_exact ? objective > record->best_objective : closer)) {
        lmi_set_scaled(state->unknowns, 1.0, state->y, state->best);
        record->best_objective = objective;
        record->best_is_exact = exact;
        record->has_best = 1;
    }
    if (closer) record->result.gap = gap;
}

typedef struct {
    double error, infeasibility; /* when progress was last made */
    int waited;
} progress_mark;

/* An error that soars is progress too: the iterates are on their way to a ray. */
static int has_stalled(const lmi_state *state, progress_mark *progress, double error, int at_noise) {
    const double infeasibility =
        fmax(state->primal_rest, FEASIBLE_REST) * fmax(state->dual_rest, FEASIBLE_REST);
    if (error < 0.9 * progress->error || error > 100 * progress->error ||
        infeasibility < 0.5 * progress->infeasibility) {
        const progress_mark now = {error, infeasibility, 0};
        *progress = now;
    }
    progress->waited += at_noise ? 4 : 1;
    return progress->waited > PATIENCE;
}

/* Iterates from one starting point. */
static lmi_outcome attempt(lmi_state *state, const lmi_options *options, double caution,
                           search_record *record) {
    progress_mark progress = {HUGE_VAL, 1, 0};
    iterate_measures m = measure(state);
    const double first_residual = m.residual;
    for (; isfinite(m.complementarity + m.noise + m.bound + m.objective); m = measure(state)) {
        const int nearly_feasible = fabs(m.excess) < 0.1 * m.complementarity;
        if (state->primal_rest > 0 && nearly_feasible && lmi_absorb_residual(state))
            m = measure(state);
        /* What is left of the starting residual counts in full: y may yet be far too small. */
        const double unsolved = fmin(m.residual, state->dual_rest * first_residual);
        const double error = m.complementarity + m.noise + unsolved + fabs(m.excess);
        if (state->primal_rest * caution <= FEASIBLE_REST) {
            const double size = fmax(fabs(m.objective), LEAST_OBJECTIVE * m.weight);
            const double gap = m.weight > 0 ? error / size : 0;
            /* Short of exact feasibility, a few more iterations may yet reach it. */
            if (gap <= (state->primal_rest == 0 ? 1 : 1e-3) * options->gap) {
                if (m.weight == 0) lmi_clear(state->area, state->x); /* nothing was to be gained */
                record->has_best = 0; /* return this point, which the duals belong to */
                record->result.gap = gap;
                return m.objective < options->floor ? LMI_BELOW_FLOOR : LMI_OPTIMAL;
            }
            remember(state, record, m.objective, gap);
            if (m.objective > FAR * m.weight && m.objective > 2 * m.bound) return LMI_UNBOUNDED;
        } else if (!record->has_best && FAR * m.ray < -m.bound) {
            return LMI_INFEASIBLE;
        }
        if (m.bound + m.noise + m.residual + SPREAD * unsolved < options->floor)
            return LMI_BELOW_FLOOR;

        if (record->result.iterations >= options->max_iterations) return LMI_STOPPED;
        if (options->expired && options->expired(options->context)) return LMI_STOPPED;
        const int noisy = m.residual > 2 * unsolved && m.noise > 0.01 * m.complementarity;
        if (has_stalled(state, &progress, error, noisy && m.noise > 1e3 * m.complementarity)) break;
        record->result.iterations++;
        const double wanted = state->primal_rest == 0 ? options->gap * fabs(m.objective) / error : 0;
        if (!lmi_iterate(state, m.complementarity, wanted, noisy)) break;
    }
    if (!record->has_best || !(record->result.gap <= options->gap)) return LMI_FAILED;
    return record->best_objective < options->floor ? LMI_BELOW_FLOOR : LMI_OPTIMAL;
}

lmi_result lmi_solve(const lmi_program *program, const double *parameters,
                     const lmi_options *options, double *workspace, double *matrix,
                     double *scalars) {
    return lmi_solve_with_duals(program, parameters, options, NULL, workspace, matrix, scalars);
}

lmi_result lmi_solve_with_duals(const lmi_program *program, const double *parameters,
                                const lmi_options *options, const double *duals, double *workspace,
                                double *matrix, double *scalars) {
    lmi_state state;
    search_record record = {{LMI_FAILED, 0, HUGE_VAL}, 0, 0, 0};
    memset(workspace, 0, lmi_arrange(&state, program, workspace) * sizeof(double));
    lmi_bind(&state, parameters);
    if (options->guess_matrix && options->guess_scalars && lmi_start_near(&state, options, duals))
        record.result.outcome = attempt(&state, options, 1, &record);
    for (double caution = 1; caution < 1e7 && record.result.outcome == LMI_FAILED; caution *= 1e3) {
        lmi_start(&state, caution);
        record.result.outcome = attempt(&state, options, caution, &record);
    }

    const double *y = record.has_best ? state.best : state.y;
    lmi_unfold(&state, y, matrix, state.header->columns);
    for (int k = 0; k < state.header->scalars; k++) scalars[k] = y[state.entries + k];
    return record.result;
}
