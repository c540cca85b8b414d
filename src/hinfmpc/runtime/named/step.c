/* Readings, to state and load, to target, to the wanted plan, to the nearest certified one. */
#include "parts.h"

#define SOFTNESS 1e-3 /* with no certificate, passing a limit costs as a 30 times larger error */
#define FAR 1e100

hm_memory hm_memory_in(const hm_tables *t, double *memory)
{
    const int p = t->outputs, m = t->tube.m;
    hm_memory parts;
    hm_state *states[3];
    states[0] = &parts.estimate;
    states[1] = &parts.premise;
    states[2] = &parts.echo;
    parts.scalars = hm_take(&memory, HM_SCALARS);
    parts.u = hm_take(&memory, m);
    parts.target = hm_take(&memory, p + m);
    parts.centre = hm_take(&memory, p + m);
    parts.baseline = hm_take(&memory, p);
    parts.repeats = hm_take(&memory, p);
    parts.anchors = hm_take(&memory, p);
    parts.stuck = hm_take(&memory, p);
    parts.readings = hm_take(&memory, p);
    parts.settled = hm_take(&memory, p);
    for (int i = 0; i < 3; i++) {
        states[i]->x = hm_take(&memory, t->tube.n);
        states[i]->v = hm_take(&memory, t->tube.known);
    }
    parts.offsets = memory;
    return parts;
}

int hm_memory_size(const hm_tables *t)
{
    return HM_MEMORY(t->outputs, t->tube.m, t->tube.n, t->tube.known, t->tube.moves);
}

int hm_step_work(const hm_tables *t)
{
    const hm_tube *tube = &t->tube;
    return HM_STEP_WORK(t->outputs, tube->m, tube->n, tube->known, tube->moves, tube->steps,
                        tube->excitation.count, tube->sides.count);
}

void hm_observe(const hm_tables *t, double *memory, const hm_sample *sample, double *work)
{
    const hm_memory parts = hm_memory_in(t, memory);
    hm_estimate(t, &parts, sample, work);
    parts.scalars[HM_STATUS] = HM_UNCERTIFIED;
}

/* The offsets under which the plan is the wanted law, and then comes to rest at the target. */
static void want(const hm_tables *t, const hm_memory *memory, const double *target, double *wanted, double *d)
{
    const hm_tube *tube = &t->tube;
    const int n = tube->n, m = tube->m;
    double *last = wanted + tube->moves * m;
    hm_rest(t, target, memory->estimate.v, d);
    for (int i = 0; i < m; i++) last[i] = d[n + i] - hm_row_dot(&tube->gain, i, d);
    for (int i = 0; i < n; i++) d[i] = memory->estimate.x[i] - d[i];
    for (int i = 0; i < tube->moves * m; i++) wanted[i] = last[i % m] + hm_dot(t->wanted + i * n, d, n);
    /* The gain acts on the load that is assumed, which need not be the estimated one. */
    for (int i = 0; i < n; i++) d[i] = memory->estimate.x[i] - memory->premise.x[i];
    for (int i = 0; t->forecast.hard && i < (tube->moves + 1) * m; i++) {
        wanted[i] += hm_row_dot(&tube->gain, i % m, d);
    }
}

/* The last plan bears the energy that is truly left, so no more is left than it bears. Its
 * tail was checked when it was made.
 */
static int keep_promise(const hm_tables *t, const hm_memory *memory, const hm_premises *premises,
                        const hm_request *request, const hm_finding *finding, double *work)
{
    double *scalars = memory->scalars;
    const int drawn_down = finding->gust >= 0 && !finding->contradicted && !finding->raised;
    if (!drawn_down || scalars[HM_STATUS] == HM_UNCERTIFIED) return 0;
    hm_path path = hm_path_in(&t->tube, &work);
    hm_passes(&t->tube, premises, request->held, &path);
    const double gust = hm_bearable_gust(&t->tube, premises, &path);
    if (gust < 0) return 0;
    hm_copy(request->held, memory->offsets, request->size);
    scalars[HM_BUDGET] = scalars[HM_BORNE] = fmin(gust * gust, scalars[HM_BUDGET]);
    return 1;
}

/* Leaves a plan in the memory, and gives its status. */
static int decide(const hm_tables *t, const hm_memory *memory, const hm_request *request,
                  const hm_finding *finding, int followed, hm_effort *effort, double *work)
{
    double *scalars = memory->scalars;
    const int hard = t->forecast.hard, all = effort->most;
    const double usual = hard ? scalars[HM_BORNE] : scalars[HM_STATED];
    /* After a surprise: the widened forecast, else just what was seen, else no certificate. */
    const double seen = scalars[HM_BORNE] > usual ? fmax(usual, finding->gust * fabs(finding->gust)) : usual;
    const double energies[] = {scalars[HM_BORNE], seen, usual};
    hm_premises premises = {memory->premise.x, memory->premise.v, 0, t->low, t->high, t->forecast.persistent, 0};
    effort->most = all - all / 4; /* the rest is for a step with no certificate */
    if (!hard) {
        hm_tube aiming = t->tube;
        aiming.per_gust = t->aim;
        premises.gust = sqrt(scalars[HM_BORNE]);
        const int found = hm_plan(&aiming, &premises, request, effort, memory->offsets, work).status;
        if (found <= HM_PLAN_NEAREST) return HM_SOLVED;
    }
    for (int i = 0; i < 3; i++) {
        if (i && energies[i] >= energies[i - 1]) continue;
        premises.gust = sqrt(scalars[HM_BORNE] = energies[i]);
        const int found = hm_plan(&t->tube, &premises, request, effort, memory->offsets, work).status;
        if (found <= HM_PLAN_HELD) return i == 2 ? HM_UNCERTIFIED : found == HM_PLAN_HELD ? HM_HELD : HM_SOLVED;
    }
    if (hard && followed && keep_promise(t, memory, &premises, request, finding, work)) return HM_HELD;
    /* The best effort aims at the usual room. */
    premises.gust = sqrt(usual);
    effort->most = all;
    hm_plan_softly(&t->tube, &premises, request, t->kinds, SOFTNESS, effort, memory->offsets, work);
    return HM_UNCERTIFIED;
}

static void act(const hm_tables *t, const hm_memory *memory, int planned, double *work)
{
    const hm_tube *tube = &t->tube;
    const int n = tube->n, m = tube->m, p = t->outputs, known = tube->known;
    double *d = hm_take(&work, n + m + known);
    hm_join(tube, memory->premise, memory->offsets, d);
    for (int i = 0; i < m; i++) d[n + i] += hm_row_dot(&tube->gain, i, d);
    if (!planned) {
        for (int i = 0; i < m; i++) {
            if (!(fabs(d[n + i]) < FAR)) d[n + i] = d[t->estimator.first_load - m + i];
        }
        hm_limit_inputs(t, d, 1, work);
    }
    for (int i = 0; i < m; i++) {
        memory->u[i] = fmin(fmax(t->offset[p + i] + t->scale[p + i] * d[n + i], t->lowest[i]), t->highest[i]);
    }
    for (int i = 0; i < p + m; i++) {
        const double *row = tube->steady + (i < p ? i : n + i - p) * (m + known);
        const double rest = hm_dot(row, memory->offsets + tube->moves * m, m) + hm_dot(row + m, memory->premise.v, known);
        memory->centre[i] = t->offset[i] + t->scale[i] * rest;
    }
}

void hm_step(const hm_tables *t, double *memory, const hm_sample *sample, hm_effort *effort, double *work)
{
    const hm_memory parts = hm_memory_in(t, memory);
    const int m = t->tube.m, signals = t->outputs + m, count = (t->tube.moves + 1) * m;
    const int first = !parts.scalars[HM_SAMPLES];
    double *wanted = hm_take(&work, count), *held = hm_take(&work, count);
    double *target = hm_take(&work, signals + t->tube.known);
    int followed = 1;
    for (int i = 0; i < m; i++) followed &= isnan(sample->applied[i]) || sample->applied[i] == parts.u[i];

    const hm_finding finding = hm_estimate(t, &parts, sample, work);
    parts.scalars[HM_REACHABLE] = hm_find_target(t, &parts, sample->setpoint, target, work);
    want(t, &parts, target, wanted, work);
    hm_copy(parts.offsets + m, held, count - m);
    hm_copy(parts.offsets + count - m, held + count - m, m);
    const hm_request request = {count, t->factor, t->ease, wanted, first ? 0 : held};
    const int status = decide(t, &parts, &request, &finding, followed, effort, work);
    act(t, &parts, status != HM_UNCERTIFIED, work);

    const int fault = hm_fault(t, &parts);
    parts.scalars[HM_STATUS] = fault ? HM_UNCERTIFIED : status;
    parts.scalars[HM_FAULT] = fault ? fault : status == HM_UNCERTIFIED ? HM_NO_PLAN : HM_NO_FAULT;
    parts.scalars[HM_ITERATIONS] = effort->iterations;
    for (int i = 0; i < signals; i++) parts.target[i] = t->offset[i] + t->scale[i] * target[i];
}
