/* The disturbance that a step bears, and the evidence against the premises. */
#include "parts.h"

#define ROUNDING 1e-7 /* in deviations of the log */
#define PATIENCE 5    /* steps that must agree with stated bounds before they are trusted again */
#define MOST_PATIENCE 80
#define RELAPSE 50    /* a new contradiction within this many steps of trust doubles the wait */
#define WIDENING 4.0  /* the energy that a surprise adds, over its own */
#define FADING 0.8    /* of that, in a step */
#define MEMORY 0.99   /* of the tests of the model */
#define LASTING 0.6   /* the share of surprises that no passing load explains */

static double in_disturbance_units(const hm_tables *t, const double *residual, double *w)
{
    for (int i = 0; i < t->outputs; i++) w[i] = hm_dot(t->forecast.unshape + i * t->outputs, residual, t->outputs);
    return sqrt(hm_dot(w, w, t->outputs));
}

/* The gap from the residual to all that model error explains, along the residual's direction. */
double hm_least_gust(const hm_tables *t, const double *residual, const double *d, double *work)
{
    const int p = t->outputs, uncertain = t->tube.excitation.count;
    double *w = hm_take(&work, p), support = 0;
    const double size = in_disturbance_units(t, residual, w);
    if (size == 0) return 0;
    for (int i = 0; i < p; i++) {
        const double along = hm_dot(t->forecast.spread + i * p, w, p) / size;
        support += along * along;
    }
    hm_apply(&t->tube.excitation, d, work);
    return fmax(size - sqrt(support * hm_dot(work, work, uncertain)) - ROUNDING, 0);
}

static double largest_usual(const hm_tables *t, const double *scalars)
{
    return fmax(t->forecast.surprise, t->forecast.persistent + sqrt(scalars[HM_STATED]));
}

void hm_weigh_misfit(const hm_tables *t, double *scalars, const double *error, const double *effect,
                     double gust, int probed, double *work)
{
    const int p = t->outputs;
    const double error_size = in_disturbance_units(t, error, work);
    const double effect_size = in_disturbance_units(t, effect, work + p);
    const double news[] = {gust > largest_usual(t, scalars) ? 1.0 : 0.0, probed ? 1.0 : 0.0,
                           error_size * error_size, effect_size * effect_size, hm_dot(work, work + p, p)};
    for (int i = 0; i < HM_SCALARS - HM_SURPRISES; i++) {
        scalars[HM_SURPRISES + i] += (1 - MEMORY) * (news[i] - scalars[HM_SURPRISES + i]);
    }
}

/* Lemma 4 of the paper, with a lower bound on the gust in place of the gust. */
static void draw_down(const hm_forecast_tables *f, double *scalars, hm_finding *finding)
{
    const double gust = fmax(finding->gust - f->persistent, 0), left = scalars[HM_BUDGET] - gust * gust;
    if ((finding->contradicted = left < 0)) {
        if (!scalars[HM_DISTRUST]) {
            const int relapse = scalars[HM_TRUSTED] < RELAPSE;
            scalars[HM_PATIENCE] = relapse ? fmin(2 * scalars[HM_PATIENCE], MOST_PATIENCE) : PATIENCE;
        }
        scalars[HM_DISTRUST] = scalars[HM_PATIENCE];
        scalars[HM_TRUSTED] = 0;
        scalars[HM_BUDGET] = scalars[HM_STATED];
        return;
    }
    scalars[HM_BUDGET] = fmax(left, fmin(f->energy, left + f->refill));
    finding->raised = f->refill > 0;
    scalars[HM_TRUSTED] += !scalars[HM_DISTRUST];
    scalars[HM_DISTRUST] = fmax(scalars[HM_DISTRUST] - 1, 0);
}

static void follow_evidence(const hm_tables *t, double *scalars, hm_finding *finding)
{
    const double gust = finding->gust, usual = largest_usual(t, scalars);
    finding->contradicted = gust > usual && gust * gust > scalars[HM_BUDGET];
    scalars[HM_DISTRUST] = finding->contradicted;
    scalars[HM_BUDGET] = FADING * scalars[HM_BUDGET] + (gust > usual ? WIDENING * gust * gust : 0);
}

void hm_forecast(const hm_tables *t, double *scalars, double news, int anew, hm_finding *finding)
{
    const hm_forecast_tables *f = &t->forecast;
    if (anew) {
        hm_clear(scalars + HM_SURPRISES, HM_SCALARS - HM_SURPRISES);
        scalars[HM_BUDGET] = scalars[HM_DISTRUST] = 0;
        scalars[HM_PATIENCE] = PATIENCE;
        scalars[HM_TRUSTED] = RELAPSE;
        news = isnan(news) ? f->energy : news;
    } else if (finding->gust >= 0) {
        if (f->hard) draw_down(f, scalars, finding);
        else follow_evidence(t, scalars, finding);
    }
    if (!isnan(news)) {
        scalars[HM_STATED] = f->hard ? news : fmax(news, f->energy); /* the noise goes on */
        if (f->hard) scalars[HM_BUDGET] = news;
        finding->raised = 1;
    }
    scalars[HM_BORNE] = f->hard ? scalars[HM_BUDGET] : fmax(scalars[HM_BUDGET], scalars[HM_STATED]);
}

/* Gives the premises the measured signals to come, in `known` if they change. A preview takes the
 * place of the margin for unannounced changes, as far as its next values have lately come true.
 */
void hm_foresee(hm_now *now, double *known)
{
    const hm_tables *t = now->t;
    const hm_schedule *later = &now->sample->later_measured;
    const int q = t->measured, width = t->tube.known, start = t->outputs + t->tube.m;
    double *scalars = now->memory.scalars;
    int announced = 1;
    scalars[HM_PREVIEW_ERROR] *= MEMORY;
    for (int i = 0; i < q; i++) {
        const double error = fabs(now->memory.measured[i] - now->memory.announced[i]) / t->scale[start + i];
        if (error > scalars[HM_PREVIEW_ERROR] * t->forecast.changes[i]) {
            scalars[HM_PREVIEW_ERROR] = fmin(error / t->forecast.changes[i], 1);
        }
        now->memory.announced[i] = hm_scheduled(later, 1, q, i);
        announced &= !isnan(hm_scheduled(later, t->forecast.notice, q, i));
    }
    now->premises.change = scalars[HM_CHANGE] = !q ? 0 : announced ? scalars[HM_PREVIEW_ERROR] : 1;
    now->premises.stride = q && later->steps ? width : 0;
    now->premises.known = now->premises.stride ? known : now->memory.premise.v;
    for (int k = 0; now->premises.stride && k <= t->tube.moves; k++) {
        hm_copy(k ? known + (k - 1) * width : now->memory.premise.v, known + k * width, width);
        for (int i = 0; k && i < q; i++) {
            const double value = hm_scheduled(later, k, q, i);
            if (!isnan(value)) known[k * width + width - q + i] = hm_scaled(t, start + i, value);
        }
    }
}

/* Widening must not hide a wrong model, so surprises that go on, or follow the inputs, are faults. */
int hm_fault(const hm_tables *t, const hm_memory *memory)
{
    const double *scalars = memory->scalars;
    for (int i = 0; i < t->outputs; i++) {
        if (memory->stuck[i]) return HM_STUCK_SENSOR;
    }
    if (scalars[HM_BLIND]) return scalars[HM_WILD] ? HM_WILD_READING : HM_NO_READING;
    if (scalars[HM_EXCESS_GAIN] || hm_gain_is_wrong(scalars)) return HM_INPUT_MISFIT;
    if (scalars[HM_SURPRISES] > LASTING) return HM_LASTING_MISFIT;
    if (!t->forecast.proved) return HM_WIDE_SET;
    return scalars[HM_DISTRUST] ? HM_CONTRADICTED : HM_NO_FAULT;
}
