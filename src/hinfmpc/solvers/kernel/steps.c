/* How far a direction can be followed inside the cone, found by trial instead of eigenvalues. */
#include <math.h>

#include "state.h"

/* How many of four ascending steps every block allows. Blocks known to allow them are skipped. */
static int count_allowed(const lmi_state *state, const double *a, const double *direction,
                         const double steps[4]) {
    int allowed = 4;
    for (int i = 0; i < state->header->blocks && allowed > 0; i++) {
        const lmi_block *block = state->blocks + i;
        if (state->limits[i] >= steps[allowed - 1]) continue;
        const lmi_shaft shaft = a == state->s ? block->shaft : lmi_no_shaft(); /* X is dense */
        const int count = lmi_count_definite(block->size, shaft, a + block->offset,
                                             direction + block->offset, steps, state->scratch[0]);
        if (count > 0) state->limits[i] = steps[count - 1];
        if (count < allowed) allowed = count;
    }
    return allowed;
}

typedef struct {
    double allowed, refused; /* equal if nothing was refused; 0 if nothing was allowed */
} step_bracket;

static step_bracket bracket_of(double allowed, double refused) {
    const step_bracket bracket = {allowed, refused};
    return bracket;
}

static step_bracket find_bracket(const lmi_state *state, const double *a, const double *direction,
                                 const double first[4]) {
    double steps[4] = {first[0], first[1], first[2], first[3]}, refused = first[3];
    lmi_clear(state->header->blocks, state->limits);
    while (refused > 1e-10) {
        const int count = count_allowed(state, a, direction, steps);
        if (count < 4) refused = steps[count];
        if (count > 0) return bracket_of(steps[count - 1], refused);
        for (int i = 3; i >= 0; i--) steps[i] = 0.5 * (i == 3 ? refused : steps[i + 1]);
    }
    return bracket_of(0, 0);
}

/* An estimate of the step to the boundary, at most 1. */
LMI_LOCAL double lmi_rough_step(const lmi_state *state, const double *a, const double *direction) {
    const double first[4] = {0.3, 0.6, 0.82, 0.95};
    const step_bracket bracket = find_bracket(state, a, direction, first);
    return (bracket.allowed + (bracket.allowed == first[3] ? 1 : bracket.refused)) / 2;
}

/* A step, at most 1, that keeps a distance from the boundary: less of it when the step is long. */
LMI_LOCAL double lmi_safe_step(const lmi_state *state, const double *a, const double *direction,
                               int last) {
    const double first[4] = {0.3, 0.65, 0.9, 1.02};
    const step_bracket bracket = find_bracket(state, a, direction, first);
    double step = bracket.allowed;
    if (bracket.refused == step) return step > 0 ? 1 : 0;
    double steps[4];
    for (int i = 0; i < 4; i++) steps[i] = step + (bracket.refused - step) * (i + 1) / 5;
    const int count = count_allowed(state, a, direction, steps);
    if (count > 0) step = steps[count - 1];
    step *= last ? 0.99 : 0.8 + 0.18 * step;
    return step < 1 ? step : 1;
}

/* Steps just short of 1 would otherwise leave a trace of infeasibility to the very end. */
LMI_LOCAL int lmi_absorb_residual(lmi_state *state) {
    const double twice[4] = {2, 2, 2, 2};
    lmi_unfold(state, state->y, state->g, LMI_PAD(state->header->columns));
    lmi_set_scaled(state->area, -1.0, state->s, state->ds);
    for (int i = 0; i < state->header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        double *residual = state->ds + block->offset;
        lmi_add_value(state, block, state->y, residual);
        if (!lmi_count_definite(block->size, block->shaft, state->s + block->offset, residual,
                                twice, state->scratch[0]))
            return 0;
    }
    lmi_add_scaled(state->area, 1.0, state->ds, state->s);
    state->primal_rest = 0;
    return 1;
}
