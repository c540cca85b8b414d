#include "formulation.h"

#include <math.h>

void hm_parameters(const hm_formulation *f, const hm_situation_view *situation, double *parameters)
{
    const int n = f->n;
    double *limits = parameters + n + 2, *dissipation = limits + f->sides;
    double squares = situation->energy;
    if (f->first_decay_eta) squares += situation->persistent * situation->persistent / (1 - f->decay);
    squares /= f->eta;
    for (int i = 0; i < n; i++) {
        double sum = 0;
        for (int j = 0; j < n; j++) sum += f->to_scaled[i * n + j] * situation->x[j];
        parameters[i] = sum;
        squares += sum * sum;
    }
    const int bound = situation->ceiling > 0 && situation->ceiling < HUGE_VAL;
    const double pressure = bound ? f->grown / sqrt(situation->ceiling) : 0;
    for (int i = 0; i < n; i++) dissipation[i] = parameters[i] * pressure;
    parameters[n] = sqrt(situation->energy / f->eta);
    parameters[n + 1] = situation->persistent / sqrt(f->eta);
    const double unit = f->r > 0 ? sqrt(f->r) : fmax(sqrt(squares), 1e-100);
    for (int i = 0; i < n + 2; i++) parameters[i] *= f->grown / unit;
    for (int v = 0; v < f->sides; v++) {
        const double nearer = fmin(situation->y_max[f->rows[v]], situation->y_max[f->opposites[v]]);
        limits[v] = fmin(nearer / (f->grown * unit), f->far[v]);
    }
}

/* Solves L z = b in place, for `count` right-hand sides that are the columns of b. */
static void substitute(const double *lower, int n, double *b, int count)
{
    for (int i = 0; i < n; i++) {
        for (int k = 0; k < i; k++) {
            for (int j = 0; j < count; j++) b[i * count + j] -= lower[i * n + k] * b[k * count + j];
        }
        for (int j = 0; j < count; j++) b[i * count + j] /= lower[i * n + i];
    }
}

int hm_propose(const hm_formulation *f, const double *matrix, const double *scalars,
               double *proposal, double *work)
{
    const int n = f->n, first = f->first_decay_eta;
    const double eta = scalars[0] * f->eta;
    const double decay_eta = first ? (scalars[first] + scalars[first + 1]) * f->eta : eta;
    if (!(eta > 1e-250 && eta < 1e250 && decay_eta > 1e-250 && decay_eta < 1e250)) return 0;
    double *lower = work, *factor = lower + n * n, *row = factor + n * n;
    for (int j = 0; j < n; j++) {
        for (int i = j; i < n; i++) {
            double sum = matrix[i * n + j];
            for (int k = 0; k < j; k++) sum -= lower[i * n + k] * lower[j * n + k];
            if (i == j && !(sum > 0)) return 0;
            lower[i * n + j] = i == j ? sqrt(sum) : sum / lower[j * n + j];
        }
    }
    for (int i = 0; i < n * n; i++) factor[i] = f->to_scaled[i];
    substitute(lower, n, factor, n);

    double *K = proposal + 2, *P = K + f->m * n, *multipliers = P + n * n;
    proposal[0] = 1 / sqrt(eta);
    proposal[1] = first ? 1 / decay_eta : proposal[0] * proposal[0];
    for (int i = 0; i < f->m; i++) {
        for (int j = 0; j < n; j++) row[j] = matrix[(n + i) * n + j];
        substitute(lower, n, row, 1);
        for (int j = 0; j < n; j++) {
            double sum = 0;
            for (int k = 0; k < n; k++) sum += row[k] * factor[k * n + j];
            K[i * n + j] = f->inputs[i] * sum;
        }
    }
    for (int i = 0; i < n; i++) {
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            for (int k = 0; k < n; k++) sum += factor[k * n + i] * factor[k * n + j];
            P[i * n + j] = P[j * n + i] = sum;
        }
    }
    for (int k = 0; k < f->form_count; k++) {
        multipliers[k] = scalars[1 + k] * f->alpha;
        multipliers[f->form_count + k] = scalars[(first ? first + 2 : 1) + k] * f->alpha;
    }
    return 1;
}
