/* From the wanted plan to the nearest certified one, or to the best that is left. */
#include "parts.h"

#define SOFTNESS 1e-3  /* with no certificate, passing a limit costs as a 30 times larger error */
#define STIFFNESS 1e-2 /* the ease of a proposed input, so that the later moves give way first */
#define ON_LIMIT 1e-12

static int is_proposed(const hm_now *now, int input)
{
    return now->sample->proposed && !isnan(now->sample->proposed[input]);
}

static void name_binding(const hm_now *now, hm_planned found)
{
    now->memory.scalars[HM_BINDING] = found.side < 0 ? -1 : 2 * found.side + found.upper;
}

/* Each input of the first move gets a cost of its own, so that the nearest is the nearest input. */
static void weigh_first_move(const hm_now *now, double ease, double *first)
{
    const int m = now->t->tube.m;
    const double *unroot = now->t->law.unroot;
    for (int j = 0; j < m; j++) {
        double squares = 0;
        for (int i = 0; i < m; i++) squares += unroot[i * m + j] * unroot[i * m + j];
        for (int i = 0; i < m; i++) first[i * m + j] = unroot[i * m + j] * (is_proposed(now, j) ? ease : 1 / sqrt(squares));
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
        for (int i = 0; i < m; i++) fixed &= is_proposed(now, i) || t->limits.input_slopes[side * m + i] == 0;
        if (!fixed || hm_beyond(&t->tube, &now->premises.bounds, side, 0, hm_row_dot(&t->tube.sides, side, d), &upper) > ON_LIMIT) continue;
        now->low[side] = -(now->high[side] = HUGE_VAL);
    }
}

/* First with the proposal as it is, and then with the nearest input. */
static int filter(hm_now *now, const hm_tube *tube, const hm_request *request, hm_effort *effort,
                  int *unchanged, double *work)
{
    const int sides = tube->sides.count, rows = now->premises.bounds.rows, most = effort->most;
    double *first = hm_take(&work, tube->m * tube->m), *saved = hm_take(&work, 2 * sides);
    hm_request own = *request;
    own.first = first;
    own.held = 0;
    weigh_first_move(now, 0, first);
    lift_met_bounds(now, request->wanted, saved, work);
    effort->most -= (most - effort->iterations) / 2;
    hm_planned found = hm_plan(tube, &now->premises, &own, effort, now->memory.offsets, work);
    effort->most = most;
    hm_copy(saved, now->low, sides);
    hm_copy(saved + sides, now->high, sides);
    now->premises.bounds.rows = rows;
    if ((*unchanged = found.status <= HM_PLAN_NEAREST)) return found.status;
    own.held = request->held;
    weigh_first_move(now, STIFFNESS, first);
    name_binding(now, found = hm_plan(tube, &now->premises, &own, effort, now->memory.offsets, work));
    return found.status;
}

static int search(hm_now *now, const hm_tube *tube, const hm_request *request, hm_effort *effort,
                  int *unchanged, double *work)
{
    if (unchanged) return filter(now, tube, request, effort, unchanged, work);
    return hm_plan(tube, &now->premises, request, effort, now->memory.offsets, work).status;
}

static double usual_energy(const hm_now *now)
{
    return now->memory.scalars[now->t->forecast.hard ? HM_BORNE : HM_STATED];
}

/* After a surprise: the widened forecast, else just what was seen, else no certificate. */
static hm_decision certify(hm_now *now, const hm_request *request, const hm_finding *finding, int filtering,
                           hm_effort *effort, double *work)
{
    const hm_tables *t = now->t;
    double *borne = now->memory.scalars + HM_BORNE;
    const double usual = usual_energy(now);
    const double energies[] = {*borne, *borne > usual ? fmax(usual, finding->gust * fabs(finding->gust)) : usual, usual};
    hm_decision decision = {HM_SOLVED, HM_NO_FAULT, 1, 0};
    int *unchanged = filtering ? &decision.unchanged : 0;
    if (!t->forecast.hard) {
        hm_tube aiming = t->tube;
        aiming.per_gust = t->aim;
        now->premises.gust = sqrt(*borne);
        if (search(now, &aiming, request, effort, unchanged, work) <= HM_PLAN_NEAREST) return decision;
    }
    int rung, found = HM_PLAN_NONE;
    for (rung = 0; rung < 3; rung++) {
        if (rung && energies[rung] >= energies[rung - 1]) continue;
        now->premises.gust = sqrt(*borne = energies[rung]);
        if ((found = search(now, &t->tube, request, effort, unchanged, work)) <= HM_PLAN_HELD) break;
    }
    decision.planned = rung < 3;
    decision.status = rung >= 2 ? HM_UNCERTIFIED : found == HM_PLAN_HELD ? HM_HELD : HM_SOLVED;
    decision.fault = rung >= 2 ? HM_NO_PLAN : HM_NO_FAULT;
    return decision;
}

/* The last plan bears the energy that is truly left, so no more is left than it bears. Its
 * tail was checked when it was made.
 */
static int keep_promise(const hm_now *now, const hm_request *request, const hm_finding *finding, double *work)
{
    const hm_tube *tube = &now->t->tube;
    double *scalars = now->memory.scalars;
    const int drawn_down = finding->gust >= 0 && !finding->contradicted && !finding->raised;
    if (!(now->t->forecast.hard && drawn_down && finding->as_planned && scalars[HM_PROMISED])) return 0;
    hm_path path = hm_path_in(tube, &work);
    hm_passes(tube, &now->premises, request->held, &path);
    const double gust = hm_bearable_gust(tube, &now->premises, &path);
    if (gust < 0) return 0;
    hm_copy(request->held, now->memory.offsets, request->size);
    scalars[HM_BUDGET] = scalars[HM_BORNE] = fmin(gust * gust, scalars[HM_BUDGET]);
    return 1;
}

/* It aims at the usual room. */
void hm_best_effort(hm_now *now, const hm_request *request, hm_effort *effort, double *offsets, double *work)
{
    const hm_tables *t = now->t;
    now->premises.gust = sqrt(usual_energy(now));
    name_binding(now, hm_plan_softly(&t->tube, &now->premises, request, t->limits.kinds, SOFTNESS, effort, offsets, work));
}

/* Inputs can keep a new limit at once. The others keep the last that had a plan, until they can.
 * Gives whether any bound is tighter than those.
 */
static int loosen_kept(const hm_now *now)
{
    const hm_bounds *bounds = &now->premises.bounds;
    const int sides = now->t->tube.sides.count;
    double *low = now->memory.kept_low, *high = now->memory.kept_high;
    int tighter = 0;
    for (int side = 0; side < sides; side++) {
        const int at_once = now->t->limits.kinds[side] != HM_OUTPUT;
        if (bounds->low[side] > low[side] || bounds->high[side] < high[side]) now->memory.scalars[HM_PROMISED] = 0;
        if (at_once || bounds->low[side] < low[side]) low[side] = bounds->low[side];
        if (at_once || bounds->high[side] > high[side]) high[side] = bounds->high[side];
        for (int at = side; at < bounds->rows * sides; at += sides) {
            tighter |= bounds->low[at] > low[side] || bounds->high[at] < high[side];
        }
    }
    return tighter;
}

/* Notes the bound that the plan meets last, and when. Gives whether there is one. */
static int note_wait(const hm_now *now, double *work)
{
    const hm_tube *tube = &now->t->tube;
    hm_path path = hm_path_in(tube, &work);
    hm_passes(tube, &now->premises, now->memory.offsets, &path);
    for (int k = tube->steps; k >= 0; k--) {
        for (int side = 0; side < tube->sides.count; side++) {
            const int at = side * (tube->steps + 1) + k;
            hm_planned late = {HM_PLAN_NONE, side, k, 0};
            if (path.excess[at] <= -HM_CHECK_MARGIN) continue;
            hm_beyond(tube, &now->premises.bounds, side, k, path.value[at], &late.upper);
            name_binding(now, late);
            now->memory.scalars[HM_WAIT] = k < tube->steps ? k + 1 : -1;
            return 1;
        }
    }
    return 0;
}

/* The first step from which the nominal path keeps the bounds. */
static int nominal_wait(const hm_now *now, const double *offsets, double *work)
{
    const hm_tube *tube = &now->t->tube;
    hm_path path = hm_path_in(tube, &work);
    int wait = 1, upper;
    hm_unroll(tube, &now->premises, offsets, &path);
    for (int side = 0; side < tube->sides.count; side++) {
        for (int k = wait; now->t->limits.kinds[side] == HM_OUTPUT && k <= tube->steps; k++) {
            if (hm_beyond(tube, &now->premises.bounds, side, k, path.value[side * (tube->steps + 1) + k], &upper) > 0) wait = k + 1;
        }
    }
    return wait;
}

/* Gives the steps before `wait` the kept bounds; beyond the moves, that is all of them. */
static void defer_bounds(hm_now *now, int wait)
{
    const int sides = now->t->tube.sides.count, moves = now->t->tube.moves, last = now->premises.bounds.rows - 1;
    for (int k = moves; k >= 0; k--) {
        const int from = (k < last ? k : last) * sides;
        hm_copy(k < wait ? now->memory.kept_low : now->low + from, now->low + k * sides, sides);
        hm_copy(k < wait ? now->memory.kept_high : now->high + from, now->high + k * sides, sides);
    }
    now->premises.bounds.rows = moves + 1;
}

/* The memory has the best effort for the new limits. This changes it as little as a certificate
 * needs: for those limits from about when it meets them, or else for the kept ones alone.
 */
static hm_decision approach(hm_now *now, const hm_request *request, const hm_finding *finding, hm_effort *effort,
                            double *work)
{
    const int moves = now->t->tube.moves;
    const double borne = now->memory.scalars[HM_BORNE];
    double *quickest = hm_take(&work, request->size);
    hm_request own = *request;
    hm_decision decision;
    own.wanted = quickest;
    hm_copy(now->memory.offsets, quickest, request->size);
    for (int wait = nominal_wait(now, quickest, work), tries = 0;; wait = ++tries < 2 ? wait + 2 : moves + 1) {
        now->memory.scalars[HM_BORNE] = borne;
        defer_bounds(now, wait);
        decision = certify(now, &own, finding, 0, effort, work);
        hm_take_limits(now);
        if (decision.planned || wait > moves) break;
    }
    if (!decision.planned) hm_copy(quickest, now->memory.offsets, request->size);
    if (decision.fault || !note_wait(now, work)) return decision;
    decision.status = HM_UNCERTIFIED;
    decision.fault = HM_NEW_LIMIT;
    return decision;
}

/* Leaves a plan in the memory. */
hm_decision hm_decide(hm_now *now, const hm_request *request, const hm_finding *finding, hm_effort *effort,
                      double *work)
{
    const int all = effort->most, tighter = loosen_kept(now), sides = now->t->tube.sides.count;
    const double borne = now->memory.scalars[HM_BORNE];
    effort->most = all - all / (tighter ? 2 : 4); /* the rest is for a step with no certificate */
    hm_decision decision = certify(now, request, finding, now->sample->proposed != 0, effort, work);
    if (decision.planned) {
        hm_copy(now->low, now->memory.kept_low, sides);
        hm_copy(now->high, now->memory.kept_high, sides);
        if (decision.unchanged) now->memory.scalars[HM_BINDING] = -1;
        return decision;
    }
    if (!tighter && keep_promise(now, request, finding, work)) {
        const hm_decision held = {HM_HELD, HM_NO_FAULT, 1, 0};
        return held;
    }
    effort->most = tighter ? all - all / 4 : all;
    hm_best_effort(now, request, effort, now->memory.offsets, work);
    if (!tighter) return decision;
    effort->most = all;
    now->memory.scalars[HM_BORNE] = borne;
    return approach(now, request, finding, effort, work);
}
