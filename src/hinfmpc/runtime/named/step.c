/* Readings, to state and load, to target, to the wanted plan, to the nearest certified one. */
#include "parts.h"

#define FAR 1e100
#define NEARLY 1e-2 /* deviations of the log; a best effort leaves a harmless proposal this near */

hm_memory hm_memory_in(const hm_tables *t, double *memory)
{
    const int p = t->outputs, m = t->tube.m, q = t->measured;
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
    parts.measured = hm_take(&memory, q);
    parts.failed = hm_take(&memory, m);
    parts.misses = hm_take(&memory, m);
    parts.repeats = hm_take(&memory, p);
    parts.anchors = hm_take(&memory, p);
    parts.stuck = hm_take(&memory, p);
    parts.readings = hm_take(&memory, p);
    parts.settled = hm_take(&memory, p);
    parts.seen = hm_take(&memory, q);
    parts.announced = hm_take(&memory, q);
    parts.glide_from = hm_take(&memory, p + m);
    parts.glide = hm_take(&memory, p + m);
    parts.glide_lead = hm_take(&memory, p + m);
    parts.fade = hm_take(&memory, m);
    for (int i = 0; i < 3; i++) {
        states[i]->x = hm_take(&memory, t->tube.n);
        states[i]->v = hm_take(&memory, t->tube.known);
    }
    parts.offsets = hm_take(&memory, (t->tube.moves + 1) * m);
    parts.kept_low = hm_take(&memory, t->tube.sides.count);
    parts.kept_high = memory;
    return parts;
}

int hm_memory_size(const hm_tables *t)
{
    return HM_MEMORY(t->outputs, t->tube.m, t->measured, t->tube.n, t->tube.moves, t->tube.sides.count);
}

int hm_step_work(const hm_tables *t)
{
    const hm_tube *tube = &t->tube;
    return HM_STEP_WORK(t->outputs, tube->m, t->measured, tube->n, tube->moves, t->law.ahead, tube->steps,
                        tube->excitation.count, tube->sides.count);
}

static hm_now begin_step(const hm_tables *t, double *memory, const hm_sample *sample, hm_tables *copy,
                         double **work)
{
    const int bounds = (t->law.ahead + 1) * t->tube.sides.count;
    hm_now now;
    now.sample = sample;
    now.memory = hm_memory_in(t, memory);
    hm_revise_gain(t, &now.memory, *work);
    now.t = hm_with_gain(t, &now.memory, copy, work);
    now.premises.x = now.memory.premise.x;
    now.premises.persistent = t->forecast.persistent;
    now.premises.gust = 0;
    now.low = hm_take(work, bounds);
    now.high = hm_take(work, bounds);
    now.lowest = hm_take(work, t->tube.m);
    now.highest = hm_take(work, t->tube.m);
    now.degraded = now.hesitant = now.unchanged = 0;
    hm_take_limits(&now);
    return now;
}

void hm_observe(const hm_tables *t, double *memory, const hm_sample *sample, int handover, double *work)
{
    hm_tables copy;
    const hm_now now = begin_step(t, memory, sample, &copy, &work);
    double *scalars = now.memory.scalars;
    hm_estimate(&now, work);
    for (int i = 0; i < t->measured; i++) now.memory.announced[i] = (double)NAN;
    const int fault = hm_fault(t, &now.memory);
    scalars[HM_STATUS] = HM_UNCERTIFIED;
    scalars[HM_FAULT] = fault;
    scalars[HM_PROMISED] = 0;
    scalars[HM_HANDOVER] = handover;
}

/* Gives d the first input of a plan. */
static void first_move(const hm_now *now, const double *offsets, double *d)
{
    const hm_tube *tube = &now->t->tube;
    hm_join(tube, now->memory.premise, offsets, d);
    for (int i = 0; i < tube->m; i++) {
        double *u = d + tube->n + i;
        *u += hm_row_dot(&tube->gain, i, d);
        if (!(fabs(*u) < FAR)) *u = hm_last_inputs(now)[i];
    }
}

/* A failed actuator is still asked for its part, or its recovery could not be seen. The others
 * get a plan in which it stays where it is. Gives whether that plan's target is the set-point.
 */
static int work_around(hm_now *now, hm_request request, hm_effort *effort, double *wanted, double *target,
                       double *d, double *work)
{
    const hm_tube *tube = &now->t->tube;
    double *offsets = hm_take(&work, request.size);
    hm_pin_failed(now);
    const int reached = hm_want(now, wanted, target, work);
    if (now->sample->proposed) hm_filter_softly(now, &request, effort, offsets, work);
    else hm_best_effort(now, &request, HM_SOFTNESS, effort, offsets, work);
    first_move(now, offsets, work);
    for (int i = 0; i < tube->m; i++) {
        const double proposal = hm_is_proposed(now, i) ? hm_proposal(now, i) : HUGE_VAL, u = work[tube->n + i];
        if (!now->memory.failed[i]) d[tube->n + i] = fabs(u - proposal) < NEARLY ? proposal : u;
    }
    now->degraded = 0;
    hm_take_limits(now);
    return reached;
}

static void publish(const hm_now *now, const double *u, const double *target, int unchanged)
{
    const hm_tables *t = now->t;
    const hm_tube *tube = &t->tube;
    const hm_memory *memory = &now->memory;
    const int m = tube->m, p = t->outputs, known = tube->known;
    const double *v = now->premises.known + tube->moves * now->premises.stride;
    for (int i = 0; i < m; i++) {
        const int as_proposed = hm_is_proposed(now, i) && fabs(u[i]) < HM_FARTHEST / 2 &&
                                (unchanged || u[i] == hm_proposal(now, i));
        const double value = as_proposed ? now->sample->proposed[i] : t->offset[p + i] + t->scale[p + i] * u[i];
        memory->u[i] = hm_within(value, now->lowest[i], now->highest[i]);
    }
    for (int i = 0; i < p + m; i++) {
        const double *row = tube->steady + (i < p ? i : tube->n + i - p) * (m + known);
        const double rest = hm_dot(row, memory->offsets + tube->moves * m, m) + hm_dot(row + m, v, known);
        memory->centre[i] = t->offset[i] + t->scale[i] * rest;
        memory->target[i] = t->offset[i] + t->scale[i] * target[i];
    }
}

void hm_step(const hm_tables *t, double *memory, const hm_sample *sample, hm_effort *effort, double *work)
{
    const hm_tube *tube = &t->tube;
    const int m = tube->m, count = (tube->moves + 1) * m, all = effort->most;
    hm_tables copy;
    hm_now now = begin_step(t, memory, sample, &copy, &work);
    double *scalars = now.memory.scalars, *wanted = hm_take(&work, count), *held = hm_take(&work, count);
    double *target = hm_take(&work, t->outputs + m + tube->known), *d = hm_take(&work, tube->n + m + tube->known);
    double *known = hm_take(&work, t->measured ? (tube->moves + 1) * tube->known : 0);
    const int continues = scalars[HM_SAMPLES] && (int)scalars[HM_HANDOVER] == HM_RUNNING;

    hm_watch_actuators(&now);
    const hm_finding finding = hm_estimate(&now, work);
    const int failed = hm_any_failed(&now);
    hm_foresee(&now, known);
    hm_hand_over(&now);
    scalars[HM_REACHABLE] = hm_want(&now, wanted, target, work);
    scalars[HM_HANDOVER] = HM_RUNNING;
    hm_copy(now.memory.offsets + m, held, count - m);
    hm_copy(now.memory.offsets + count - m, held + count - m, m);
    const hm_request request = {count, t->law.factor, t->law.end_factor, t->law.ease, 0, wanted, continues ? held : 0};
    const int constant = now.premises.bounds.rows == 1 && !now.premises.stride;
    scalars[HM_PROMISED] *= constant;
    scalars[HM_BINDING] = scalars[HM_WAIT] = -1;
    if (failed) effort->most = all / 2;
    hm_decision decision = hm_decide(&now, &request, &finding, effort, work);
    first_move(&now, now.memory.offsets, d);
    if (failed) {
        effort->most = all;
        scalars[HM_REACHABLE] = work_around(&now, request, effort, wanted, target, d, work);
    }
    if (failed || !decision.planned) hm_limit_inputs(&now, d, 1, work);
    publish(&now, d + tube->n, target, now.unchanged && !failed);

    const int fault = failed ? HM_FAILED_ACTUATOR : hm_fault(t, &now.memory);
    scalars[HM_STATUS] = fault ? HM_UNCERTIFIED : decision.status;
    scalars[HM_FAULT] = fault ? fault : decision.fault;
    scalars[HM_PROMISED] = constant && (int)scalars[HM_STATUS] != HM_UNCERTIFIED;
    scalars[HM_ITERATIONS] = effort->iterations;
}
