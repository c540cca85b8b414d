/* A checked design, and the situations that it covers. */
#include "online.h"

int hm_certify(hm_design *design, double *work)
{
    const double *P = HM_GAIN(design) + HINFMPC_INPUTS * HM_STATES;
    const double *multipliers = P + HM_STATES * HM_STATES;
    const hm_claims claims = {HM_GAMMA(design), design->decay, HM_GROWTH(design), HM_GAIN(design), P,
                              multipliers,      multipliers + HM_FORMS};
    return hm_check(&hm_the_plants, &claims, design->reach, work);
}

int hm_load(hm_design *design, const double *proposal, double decay, double *work)
{
    memcpy(design->proposal, proposal, sizeof design->proposal);
    design->decay = decay;
    design->has_point = design->has_duals = 0;
    return hm_certify(design, work);
}

double hm_storage(const hm_design *design, const double *x)
{
    double row[HM_STATES];
    hm_apply(HM_GAIN(design) + HINFMPC_INPUTS * HM_STATES, HM_STATES, HM_STATES, x, row);
    return hm_dot(x, row, HM_STATES);
}

double hm_level(const hm_design *design, double storage, double energy, double persistent)
{
    const double growth = HM_GROWTH(design);
    if (persistent == 0) return storage + growth * energy;
    if (design->decay == 1) return HUGE_VAL;
    const double gust = sqrt(energy), steady = persistent / sqrt(1 - design->decay);
    if (storage <= growth * steady * (gust + steady) * (1 + HM_SLACK)) {
        return growth * (gust + steady) * (gust + steady) * (1 + HM_SLACK);
    }
    return storage + growth * energy / (1 - growth * steady * steady / storage);
}

static double room(const hm_design *design, const double *y_max)
{
    double radius = HUGE_VAL;
    for (int v = 0; v < HM_LIMITS; v++) {
        if (!(y_max[v] >= 0)) return -HUGE_VAL;
        if (design->reach[v] > 0) radius = fmin(radius, y_max[v] / design->reach[v]);
    }
    return radius > 0 ? radius * radius * (1 - HM_SLACK) : -HUGE_VAL;
}

double hm_usage(const hm_design *design, const hm_situation *s)
{
    return hm_level(design, hm_storage(design, s->x), s->energy, s->persistent) / room(design, s->y_max);
}

int hm_covers(const hm_design *design, const hm_situation *s)
{
    const double storage = hm_storage(design, s->x), r = HM_FIXED_LEVEL;
    if (!(storage <= s->ceiling)) return 0;
    const double level = hm_level(design, storage, s->energy, s->persistent) * (1 + HM_SLACK);
    return r > 0 ? level <= r && r <= room(design, s->y_max) : level <= room(design, s->y_max);
}
