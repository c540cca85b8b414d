/* From the wanted plan to the nearest certified one, or to the best that is left. */
#include "parts.h"

void hm_name_binding(const hm_now *now, hm_planned found)
{
    now->memory.scalars[HM_BINDING] = found.side < 0 ? -1 : 2 * found.side + found.upper;
}

static int plain_search(hm_now *now, const hm_tube *tube, const hm_request *request, hm_effort *effort, double *work)
{
    return hm_plan(tube, &now->premises, request, effort, now->memory.offsets, work).status;
}

static double usual_energy(const hm_now *now)
{
    return now->memory.scalars[now->t->forecast.hard ? HM_BORNE : HM_STATED];
}

/* Gives whether a plan keeps to a wider tube than it must. */
int hm_aim(hm_now *now, const double *per_gust, hm_search search, const hm_request *request, hm_effort *effort,
           double *work)
{
    hm_tube aiming = now->t->tube;
    aiming.per_gust = per_gust;
    now->premises.gust = sqrt(now->memory.scalars[HM_BORNE]);
    return search(now, &aiming, request, effort, work) <= HM_PLAN_NEAREST;
}

/* After a surprise: the widened forecast, else just what was seen, else no certificate. */
hm_decision hm_certify(hm_now *now, hm_search search, const hm_request *request, const hm_finding *finding,
                       hm_effort *effort, double *work)
{
    double *borne = now->memory.scalars + HM_BORNE;
    const double usual = usual_energy(now);
    const double energies[] = {*borne, *borne > usual ? fmax(usual, finding->gust * fabs(finding->gust)) : usual, usual};
    hm_decision decision;
    int rung, found = HM_PLAN_NONE;
    for (rung = 0; rung < 3; rung++) {
        if (rung && energies[rung] >= energies[rung - 1]) continue;
        now->premises.gust = sqrt(*borne = energies[rung]);
        if ((found = (search ? search : plain_search)(now, &now->t->tube, request, effort, work)) <= HM_PLAN_HELD) break;
    }
    decision.planned = rung < 3;
    decision.status = rung >= 2 ? HM_UNCERTIFIED : found == HM_PLAN_HELD ? HM_HELD : HM_SOLVED;
    decision.fault = rung >= 2 ? HM_NO_PLAN : HM_NO_FAULT;
    return decision;
}

static hm_decision certify(hm_now *now, const hm_request *request, const hm_finding *finding, hm_effort *effort,
                           double *work)
{
    const hm_decision solved = {HM_SOLVED, HM_NO_FAULT, 1};
    if (!now->t->forecast.hard && hm_aim(now, now->t->aim, plain_search, request, effort, work)) return solved;
    return hm_certify(now, 0, request, finding, effort, work);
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

/* It aims at the usual room. A proposal pulls towards a limit for good, so with one it aims at all
 * the room that the filter wants, or that would never be regained.
 */
void hm_best_effort(hm_now *now, const hm_request *request, double softness, hm_effort *effort, double *offsets,
                    double *work)
{
    const hm_tables *t = now->t;
    const int proposing = now->sample->proposed != 0;
    hm_tube tube = t->tube;
    if (proposing) tube.per_gust = t->filter_aim;
    now->premises.gust = sqrt(usual_energy(now));
    hm_name_binding(now, hm_plan_softly(&tube, &now->premises, request, t->limits.kinds, softness, proposing, effort,
                                        offsets, work));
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
            hm_name_binding(now, late);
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

/* Gives the steps before `wait` the kept bounds; beyond the preview's reach, that is all of them. */
static void defer_bounds(hm_now *now, int wait)
{
    const int sides = now->t->tube.sides.count, ahead = now->t->law.ahead, last = now->premises.bounds.rows - 1;
    for (int k = ahead; k >= 0; k--) {
        const int from = (k < last ? k : last) * sides;
        hm_copy(k < wait ? now->memory.kept_low : now->low + from, now->low + k * sides, sides);
        hm_copy(k < wait ? now->memory.kept_high : now->high + from, now->high + k * sides, sides);
    }
    now->premises.bounds.rows = ahead + 1;
}

/* The memory has the best effort for the new limits. This changes it as little as a certificate
 * needs: for those limits from about when it meets them, or else for the kept ones alone.
 */
static hm_decision approach(hm_now *now, const hm_request *request, const hm_finding *finding, hm_effort *effort,
                            double *work)
{
    const int ahead = now->t->law.ahead;
    const double borne = now->memory.scalars[HM_BORNE];
    double *quickest = hm_take(&work, request->size);
    hm_request own = *request;
    hm_decision decision;
    own.wanted = quickest;
    hm_copy(now->memory.offsets, quickest, request->size);
    for (int wait = nominal_wait(now, quickest, work), tries = 0;; wait = ++tries < 2 ? wait + 2 : ahead + 1) {
        now->memory.scalars[HM_BORNE] = borne;
        defer_bounds(now, wait);
        decision = certify(now, &own, finding, effort, work);
        hm_take_limits(now);
        if (decision.planned || wait > ahead) break;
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
    hm_decision decision = (now->sample->proposed ? hm_filter : certify)(now, request, finding, effort, work);
    if (decision.planned) {
        hm_copy(now->low, now->memory.kept_low, sides);
        hm_copy(now->high, now->memory.kept_high, sides);
        return decision;
    }
    if (!tighter && keep_promise(now, request, finding, work)) {
        const hm_decision held = {HM_HELD, HM_NO_FAULT, 1};
        return held;
    }
    effort->most = tighter ? all - all / 4 : all;
    if (now->sample->proposed) hm_retreat(now, request, effort, now->memory.offsets, work);
    else hm_best_effort(now, request, HM_SOFTNESS, effort, now->memory.offsets, work);
    if (!tighter) return decision;
    effort->most = all;
    now->memory.scalars[HM_BORNE] = borne;
    return approach(now, request, finding, effort, work);
}
