/* The limits and the disturbances as seen from a centre. */
#include "named.h"

double hm_size(const double *disturbance)
{
    double w[P];
    hm_apply(hm_unshape, P, P, disturbance, w);
    return sqrt(hm_dot(w, w, P));
}

double hm_model_error(const double *centre)
{
    double squares = 0;
    for (int i = 0; i < hm_the_plants.uncertain; i++) {
        const double value = hm_dot(hm_excitation + i * S, centre, S) + hm_constant_excitation[i];
        squares += value * value;
    }
    return HM_RADIUS * sqrt(squares);
}

void hm_error(const double *x, const double *centre, double *error)
{
    for (int i = 0; i < N; i++) error[i] = x[i] - centre[hm_signal_of[i]];
}

void hm_margins(const double *centre, double *margins)
{
    for (int v = 0; v < HM_LIMITS; v++) {
        margins[v] = hm_bounds[v] - hm_dot(hm_steady_rows + v * S, centre, S);
    }
}

void hm_situation_at(const hm_estimate *estimate, const double *centre, double energy,
                     double headroom, hm_situation *situation)
{
    double drift[P];
    hm_apply(hm_drift, P, S, centre, drift);
    for (int i = 0; i < P; i++) drift[i] += hm_constant[i] + estimate->baseline[i];
    hm_error(estimate->x, centre, situation->x);
    hm_margins(centre, situation->y_max);
    situation->energy = energy * headroom * headroom;
    situation->persistent = (HM_PERSISTENT + hm_size(drift) + hm_model_error(centre)) * headroom;
    situation->ceiling = HUGE_VAL;
}
