/* The state, the load, and readings that cannot be believed. */
#include "parts.h"

#define FAR 1e100
#define WILD 10.0 /* times what is borne; such a reading is also a whole deviation of the log off */

/* d at rest. `signals` are followed by v. */
void hm_rest(const hm_tables *t, const double *signals, const double *v, double *d)
{
    hm_apply(&t->estimator.rest, signals, d);
    hm_copy(signals + t->outputs, d + t->tube.n, t->tube.m);
    hm_copy(v, d + t->tube.n + t->tube.m, t->tube.known);
}

static void set_state(const hm_tube *tube, hm_state from, hm_state to)
{
    hm_copy(from.x, to.x, tube->n);
    hm_copy(from.v, to.v, tube->known);
}

/* An input that is not given is taken to be the one that holds the readings still. Any drift that
 * is left is taken for a load, so that the first move has no kick.
 */
static void begin(const hm_now *now, const double *y, const double *told, double *work)
{
    const hm_tables *t = now->t;
    const hm_memory *memory = &now->memory;
    const hm_tube *tube = &t->tube;
    const int p = t->outputs, m = tube->m, width = tube->n + m + tube->known;
    double *signals = hm_take(&work, p + m + tube->known), *drift = hm_take(&work, p);
    double *d = hm_take(&work, width), *u = signals + p, *v = u + m;
    hm_copy(y, signals, p);
    hm_clear(u, m + tube->known);
    v[0] = 1;
    hm_copy(memory->estimate.v + 1 + p, v + 1 + p, t->measured);
    hm_apply(&t->estimator.drift, signals, drift);
    for (int i = 0; i < m; i++) u[i] = hm_dot(t->estimator.holding + i * p, drift, p);
    hm_rest(t, signals, v, d);
    hm_limit_inputs(now, d, 0, work);
    for (int i = 0; i < m; i++) u[i] = isnan(told[i]) ? d[tube->n + i] : told[i];
    hm_apply(&t->estimator.rest, signals, memory->premise.x);
    hm_copy(v, memory->premise.v, tube->known);
    hm_apply(&t->estimator.drift, signals, drift);
    if (t->estimator.learns) hm_add(-1, drift, v + 1, p);
    hm_apply(&t->estimator.rest, signals, memory->estimate.x);
    hm_copy(v, memory->estimate.v, tube->known);
    hm_rest(t, signals, v, d);
    for (int i = 0; i < p; i++) memory->echo.v[1 + i] = hm_row_dot(&t->forecast.input_effect, i, d);
    hm_clear(signals, p + m + tube->known);
    hm_copy(memory->echo.v + 1, v + 1, p);
    hm_apply(&t->estimator.rest, signals, memory->echo.x);
}

static void predict(const hm_tables *t, hm_state state, const double *u, double *d)
{
    hm_join(&t->tube, state, u, d);
    hm_apply(&t->tube.dynamics, d, state.x);
}

static void correct(const hm_tables *t, const hm_rows *gain, hm_state state, const double *error)
{
    const int n = t->tube.n;
    for (int i = 0; i < n + t->tube.known; i++) {
        double *entry = i < n ? state.x + i : state.v + i - n;
        *entry = hm_within(*entry + hm_row_dot(gain, i, error), -FAR, FAR);
    }
}

/* A reading may stay constant for long, but not while the inputs should be moving it. */
static int is_stuck(const hm_tables *t, const hm_memory *memory, int i, double reading)
{
    const double load = memory->estimate.v[1 + i];
    if (isnan(reading)) return 0;
    memory->repeats[i] = reading == memory->readings[i] ? memory->repeats[i] + 1 : 0;
    memory->readings[i] = reading;
    if (memory->repeats[i] <= t->estimator.settling) memory->anchors[i] = load;
    memory->stuck[i] = memory->repeats[i] > t->estimator.usual_repeats[i] &&
                       (memory->stuck[i] || fabs(load - memory->anchors[i]) > 2 * t->estimator.noise[i]);
    return memory->stuck[i] != 0;
}

/* One wild reading is set aside. A second in a row is believed. */
static int is_wild(const hm_tables *t, const double *scalars, double error)
{
    const double borne = t->forecast.persistent + sqrt(scalars[HM_BORNE]) + t->forecast.surprise;
    return !scalars[HM_WILD] && !scalars[HM_BLIND] && fabs(error) > fmax(1, WILD * borne);
}

/* How an error in the inputs' gain would show in the errors of the prediction. */
static void follow_effect(const hm_tables *t, const hm_memory *memory, double *effect, double *work)
{
    double *d = hm_take(&work, t->tube.n + t->tube.m + t->tube.known);
    hm_clear(work, t->tube.m);
    predict(t, memory->echo, work, d);
    hm_add(-1, memory->echo.x, effect, t->outputs);
    correct(t, &t->estimator.correction, memory->echo, effect);
    hm_clear(memory->echo.x, t->estimator.first_load);
}

static double advance(const hm_tables *t, const hm_memory *memory, const hm_sample *sample, double *y,
                      const double *u, double *work)
{
    const int p = t->outputs;
    double *scalars = memory->scalars, *error = hm_take(&work, p), *effect = hm_take(&work, p);
    double *d = hm_take(&work, t->tube.n + t->tube.m + t->tube.known), gust = -1;
    int unseen = 0, wild = 0;
    predict(t, memory->estimate, u, d);
    predict(t, memory->premise, u, d);
    for (int i = 0; i < p; i++) {
        const int far = is_wild(t, scalars, y[i] - memory->estimate.x[i]);
        if (is_stuck(t, memory, i, sample->readings[i]) || far || isnan(y[i])) {
            y[i] = memory->estimate.x[i];
            unseen = 1;
        }
        wild |= far;
        error[i] = y[i] - memory->premise.x[i];
    }
    if (!unseen && !scalars[HM_BLIND]) gust = hm_least_gust(t, error, d, work);
    scalars[HM_BLIND] = unseen ? t->estimator.lags : fmax(scalars[HM_BLIND] - 1, 0);
    scalars[HM_WILD] = wild;
    hm_copy(y, memory->premise.x, p);
    for (int i = 0; i < p; i++) error[i] = y[i] - memory->estimate.x[i];
    correct(t, &t->estimator.correction, memory->estimate, error);
    hm_copy(y, memory->estimate.x, p);
    hm_apply(&t->forecast.input_effect, d, effect);
    follow_effect(t, memory, effect, work);
    if (gust >= 0) hm_weigh_misfit(t, scalars, error, effect, gust, sample->nudge != 0, work);
    return gust;
}

/* A measured signal keeps its last reading, or the log's mean before it has one. Gives whether one
 * was read for the first time: the load has stood for its effect, and now gives that up.
 */
static int read_measured(const hm_now *now, int first, hm_finding *finding, double *work)
{
    const hm_tables *t = now->t;
    const hm_memory *memory = &now->memory;
    const int p = t->outputs, start = p + t->tube.m;
    double *fresh = hm_take(&work, t->measured), *load = hm_take(&work, p);
    int any = 0;
    for (int i = 0; i < t->measured; i++) {
        const double reading = now->sample->measured[i];
        const int anew = !isnan(reading) && !memory->seen[i] && !first;
        if (first) memory->measured[i] = t->offset[start + i];
        if (first) memory->announced[i] = (double)NAN;
        if (!isnan(reading)) {
            finding->as_planned &= reading == memory->measured[i];
            memory->measured[i] = reading;
            memory->seen[i] = 1;
        }
        memory->estimate.v[1 + p + i] = memory->premise.v[1 + p + i] = hm_scaled(t, start + i, memory->measured[i]);
        fresh[i] = anew * memory->estimate.v[1 + p + i];
        any |= anew;
    }
    if (!any) return 0;
    hm_copy(memory->estimate.v + 1, load, p);
    correct(t, &t->estimator.first_reading, memory->estimate, fresh);
    for (int i = 0; i < p; i++) memory->settled[i] += memory->estimate.v[1 + i] - load[i];
    set_state(&t->tube, memory->estimate, memory->premise);
    return 1;
}

hm_finding hm_estimate(const hm_now *now, double *work)
{
    const hm_tables *t = now->t;
    const hm_memory *memory = &now->memory;
    const hm_sample *sample = now->sample;
    const int p = t->outputs, first = !memory->scalars[HM_SAMPLES];
    double *y = hm_take(&work, p + t->tube.m), *u = y + p;
    hm_finding finding = {-1, 0, 0, 1};
    for (int i = 0; i < p; i++) y[i] = hm_scaled(t, i, sample->readings[i]);
    for (int i = 0; i < t->tube.m; i++) {
        const double acted = first || !isnan(sample->applied[i]) ? sample->applied[i] : memory->u[i];
        u[i] = hm_scaled(t, p + i, acted);
        finding.as_planned &= acted == memory->u[i];
        memory->u[i] = acted;
        if (first && !isnan(acted)) memory->scalars[HM_HANDOVER] = HM_AFTER_PAST;
    }
    if (!first) finding.gust = advance(t, memory, sample, y, u, work);
    const int anew = read_measured(now, first, &finding, work);
    if (first) {
        begin(now, y, u, work);
        hm_copy(sample->readings, memory->readings, p);
        for (int i = 0; i < t->tube.m; i++) {
            if (isnan(u[i])) memory->u[i] = t->offset[p + i] + t->scale[p + i] * hm_last_inputs(now)[i];
        }
    }
    hm_forecast(t, memory->scalars, sample->energy, first || anew, &finding);
    /* Stated bounds are measured from a baseline that moves only while they are contradicted. */
    if (!t->forecast.hard || memory->scalars[HM_DISTRUST]) set_state(&t->tube, memory->estimate, memory->premise);
    for (int i = 0; i < p; i++) memory->baseline[i] = t->scale[i] * memory->premise.v[1 + i];
    for (int i = 0; i < p; i++) {
        memory->settled[i] += (first ? 1 : t->target.settling_gain) * (memory->estimate.v[1 + i] - memory->settled[i]);
    }
    memory->scalars[HM_SAMPLES]++;
    return finding;
}
