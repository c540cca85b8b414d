/* The safety filter: the proposal if a plan begins with it, or else the nearest input. */
#include "parts.h"

#define STIFFNESS 1e-2 /* the ease of a proposed input, so that the later moves give way first */
#define ON_LIMIT 1e-12

/* Each input of the first move gets a cost of its own, so that the nearest is the nearest input. */
static void weigh_first_move(const hm_now *now, double ease, double *first)
{
    const int m = now->t->tube.m;
    const double *unroot = now->t->law.unroot;
    for (int j = 0; j < m; j++) {
        double squares = 0;
        for (int i = 0; i < m; i++) squares += unroot[i * m + j] * unroot[i * m + j];
        for (int i = 0; i < m; i++) first[i * m + j] = unroot[i * m + j] * (hm_is_proposed(now, j) ? ease : 1 / sqrt(squares));
    }
}

/* A proposal may lie on a limit of the inputs, where the check's margin would refuse it. So this
 * checks those bounds of the first step, and lifts them. The old ones go to `saved`.
 */
static void lift_met_bounds(hm_now *now, const double *wanted, double *saved, double *d)
{
    const hm_tables *t = now->t;
    const int m = t->tube.m, sides = t->tube.sides.count;
    if (now->premises.bounds.rows == 1) {
        hm_copy(now->low, now->low + sides, sides);
        hm_copy(now->high, now->high + sides, sides);
        now->premises.bounds.rows = 2;
    }
    hm_copy(now->low, saved, sides);
    hm_copy(now->high, saved + sides, sides);
    hm_join(&t->tube, now->memory.premise, wanted, d);
    for (int i = 0; i < m; i++) d[t->tube.n + i] += hm_row_dot(&t->tube.gain, i, d);
    for (int side = 0; side < sides; side++) {
        int fixed = t->limits.kinds[side] != HM_OUTPUT, upper;
        for (int i = 0; i < m; i++) fixed &= hm_is_proposed(now, i) || t->limits.input_slopes[side * m + i] == 0;
        if (!fixed || hm_beyond(&t->tube, &now->premises.bounds, side, 0, hm_row_dot(&t->tube.sides, side, d), &upper) > ON_LIMIT) continue;
        now->low[side] = -(now->high[side] = HUGE_VAL);
    }
}

static int as_proposed(hm_now *now, const hm_tube *tube, const hm_request *request, hm_effort *effort, double *work)
{
    const int sides = tube->sides.count, rows = now->premises.bounds.rows, most = effort->most;
    double *first = hm_take(&work, tube->m * tube->m), *saved = hm_take(&work, 2 * sides);
    hm_request own = *request;
    own.first = first;
    own.held = 0;
    weigh_first_move(now, 0, first);
    lift_met_bounds(now, request->wanted, saved, work);
    effort->most -= (most - effort->iterations) / 2;
    const int status = hm_plan(tube, &now->premises, &own, effort, now->memory.offsets, work).status;
    effort->most = most;
    hm_copy(saved, now->low, sides);
    hm_copy(saved + sides, now->high, sides);
    now->premises.bounds.rows = rows;
    if ((now->unchanged = status <= HM_PLAN_NEAREST)) now->memory.scalars[HM_BINDING] = -1;
    return status;
}

static int nearest(hm_now *now, const hm_tube *tube, const hm_request *request, hm_effort *effort, double *work)
{
    const int status = as_proposed(now, tube, request, effort, work);
    if (now->unchanged) return status;
    double *first = hm_take(&work, tube->m * tube->m);
    hm_request own = *request;
    own.first = first;
    weigh_first_move(now, STIFFNESS, first);
    const hm_planned found = hm_plan(tube, &now->premises, &own, effort, now->memory.offsets, work);
    hm_name_binding(now, found);
    return found.status;
}

/* A best effort that goes only a little way towards the proposal, whose pull would otherwise hold
 * the plant beyond its limit. Gives whether the limits push the inputs the proposal's way.
 */
int hm_retreat(hm_now *now, const hm_request *request, hm_effort *effort, double *offsets, double *work)
{
    const hm_tables *t = now->t;
    double *wanted = hm_take(&work, request->size), along = 0;
    hm_request own = *request;
    own.wanted = wanted;
    now->hesitant = 1;
    hm_want(now, wanted, work, work + t->outputs + t->tube.m + t->tube.known);
    now->hesitant = 0;
    hm_best_effort(now, &own, HM_SOFTNESS, effort, offsets, work);
    for (int i = 0; i < t->tube.m; i++) {
        if (hm_is_proposed(now, i)) along += (offsets[i] - wanted[i]) * (request->wanted[i] - offsets[i]);
    }
    return along >= 0;
}

/* With a failed actuator there is no certificate, so the bounds are soft, and much less so than usual. */
void hm_filter_softly(hm_now *now, const hm_request *request, hm_effort *effort, double *offsets, double *work)
{
    double *first = hm_take(&work, now->t->tube.m * now->t->tube.m);
    hm_request own = *request;
    own.first = first;
    weigh_first_move(now, STIFFNESS, first);
    hm_best_effort(now, &own, HM_SOFTNESS * STIFFNESS * STIFFNESS, effort, offsets, work);
}

/* Under a risk, a plan on the very edge leaves the next step none. So the filter keeps a reserve,
 * and where noise has used that up, it regains it before it gives way to a proposal again.
 */
hm_decision hm_filter(hm_now *now, const hm_request *request, const hm_finding *finding, hm_effort *effort,
                      double *work)
{
    const double borne = now->memory.scalars[HM_BORNE];
    hm_decision decision = {HM_SOLVED, HM_NO_FAULT, 1};
    if (now->t->forecast.hard) return hm_certify(now, nearest, request, finding, effort, work);
    if (hm_aim(now, now->t->filter_aim, nearest, request, effort, work)) return decision;
    double *retreat = hm_take(&work, request->size);
    if (hm_retreat(now, request, effort, retreat, work)) {
        if ((decision = hm_certify(now, as_proposed, request, finding, effort, work)).planned) return decision;
        now->memory.scalars[HM_BORNE] = borne;
    }
    hm_request own = *request;
    own.wanted = retreat;
    return hm_certify(now, 0, &own, finding, effort, work);
}
