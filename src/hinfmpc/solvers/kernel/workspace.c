/* Where everything lies in the caller's workspace. */
#include "state.h"

static lmi_int larger(lmi_int a, lmi_int b) { return a > b ? a : b; }

/* Hands out the next `count` doubles, keeping the alignment of the workspace. */
static double *take(double *workspace, size_t *used, lmi_int count) {
    double *start = workspace ? workspace + *used : NULL;
    *used += (size_t)LMI_PAD(count);
    return start;
}

LMI_LOCAL size_t lmi_arrange(lmi_state *state, const lmi_program *program, double *workspace) {
    const lmi_header *header = (const lmi_header *)program->structure;
    state->header = header;
    state->blocks = (const lmi_block *)(header + 1);
    state->terms = (const lmi_term *)(state->blocks + header->blocks);
    state->products = (const lmi_product *)(state->terms + header->terms);
    state->values = program->values;

    const lmi_int rows = header->rows, columns = header->columns;
    state->entries = rows * columns - columns * (columns - 1) / 2;
    state->unknowns = state->entries + header->scalars;
    state->order = state->area = state->square_layers = state->lower_layers = 0;
    lmi_int widest = 0, outers = 0;
    for (int i = 0; i < header->blocks; i++) {
        const lmi_block *block = state->blocks + i;
        const lmi_int stride = LMI_PAD(block->size);
        state->order += block->size;
        state->area += stride * stride;
        const lmi_product *first = state->products + block->first_product;
        for (const lmi_product *p = first; p < first + block->products; p++)
            for (const lmi_product *q = first; q < first + block->products; q++) {
                state->square_layers += LMI_SQUARE_TERMS(p, q);
                state->lower_layers += p->reaches_below ? 2 : 0;
            }
        widest = larger(widest, stride);
    }
    for (int i = 0; i < header->terms; i++) {
        const lmi_term *term = state->terms + i;
        if (term->length > 0) outers += (lmi_int)term->size * LMI_PAD(term->size);
    }

    size_t used = 0;
    state->x = take(workspace, &used, state->area);
    state->s = take(workspace, &used, state->area);
    state->s_inverse = take(workspace, &used, state->area);
    state->y = take(workspace, &used, state->unknowns + 1);
    state->dy = take(workspace, &used, state->unknowns + 1);
    state->best = take(workspace, &used, state->unknowns + 1);
    state->work = take(workspace, &used, state->unknowns + 1);
    state->schur = take(workspace, &used, LMI_PAD(state->unknowns) * LMI_PAD(state->unknowns));
    state->outers = take(workspace, &used, outers);
    state->g = take(workspace, &used, LMI_PAD(rows) * LMI_PAD(columns));
    state->limits = take(workspace, &used, header->blocks);

    /* The Kronecker factors are dead before a direction is formed, so they share its room. The
     * spare doubles take the overhang of lanes that start inside a row. */
    const lmi_int narrow = LMI_PAD(columns);
    const lmi_int factors = larger(2 * state->square_layers * narrow * narrow,
                                   state->lower_layers * rows * (LMI_PAD(rows) + narrow));
    state->kronecker = state->dx = take(workspace, &used, state->area);
    state->ds = take(workspace, &used, state->area);
    state->ratio = take(workspace, &used, larger(state->area, factors - 2 * state->area) + 4);
    const lmi_int square = widest * larger(widest, LMI_PAD(rows)) + 4;
    state->scratch[0] = take(workspace, &used, square);
    state->scratch[1] = take(workspace, &used, square);
    state->scratch[2] =
        take(workspace, &used, larger(square, LMI_DEFINITE_SCRATCH(widest) - 2 * square));
    return used;
}

size_t lmi_workspace_size(const lmi_program *program) {
    lmi_state state;
    return lmi_arrange(&state, program, NULL);
}

size_t lmi_duals_size(const lmi_program *program) {
    lmi_state state;
    lmi_arrange(&state, program, NULL);
    return (size_t)state.area;
}
