/* The state at a first step, from as much of the real past as is known. */
#include "named.h"

/* Runs the model's known rows on by one sample. A signal with no past was steady at its value. */
static void follow(hinfmpc_controller *c, const double *signals)
{
    double before[HM_WIDTH], *x = c->estimate.x;
    memcpy(before, x, sizeof c->estimate.x);
    memcpy(before + N, signals + P, M * sizeof(double));
    hm_apply(hm_the_plants.model, N, HM_WIDTH, before, x);
    for (int i = 0; i < N; i++) {
        if (i < P || !c->recalled[hm_signal_of[i]]) x[i] = signals[hm_signal_of[i]];
    }
}

int hinfmpc_recall(hinfmpc_controller *c, const double *readings, const double *inputs)
{
    double signals[S] = {0};
    if (!c->ready || c->started || !inputs) return 1;
    for (int i = readings ? 0 : P; i < S; i++) {
        const double value = i < P ? readings[i] : inputs[i - P];
        if (!(fabs(value) <= HM_LARGEST)) return 1;
        /* The state takes the inputs of the sample before, if there was one. */
        signals[i] = ((i >= P && c->recalled[i] ? c->u[i - P] : value) - hm_offset[i]) / hm_scale[i];
    }
    follow(c, signals);
    memcpy(c->u, inputs, sizeof c->u);
    for (int i = 0; i < S; i++) {
        if (i < P && !readings) c->recalled[i] = 0;
        else if (c->recalled[i] <= hm_memories[i]) c->recalled[i]++;
    }
    return 0;
}

void hm_first_state(hinfmpc_controller *c, const double *signals, int told)
{
    follow(c, signals);
    for (int i = 0; i < S; i++) {
        const int lacking = hm_memories[i] - (c->recalled[i] ? c->recalled[i] : i >= P && told);
        if (lacking > c->estimate.made_up) c->estimate.made_up = lacking;
    }
}
