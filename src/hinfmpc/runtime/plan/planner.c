#include "planner.h"

#include <math.h>

#include "slope.h"

/* A cut aims this far inside its bound, and a share of the model error more. Cutting planes only
 * approach a curved bound, so that is what ends the search.
 */
#define AIM 2e-8
#define AIM_SHARE 2e-4
#define MOST_ROUNDS 60
#define MOST_SOFT_ROUNDS 12
#define BISECTIONS 6

typedef struct {
    const hm_tube *tube;
    const hm_premises *premises;
    const hm_request *request;
    hm_effort *effort;
    const int *kinds; /* NULL unless bounds are soft */
    double softness;
    hm_path path;
    hm_active_set set;
    double *slope, *row, *adjoint, *first_move;
    const double *at; /* the offsets whose path this is */
    hm_planned result;
} search;

int hm_planner_work(const hm_tube *t)
{
    return HM_PLANNER_WORK(t->n, t->m, t->known, t->moves, t->steps, t->excitation.count, t->sides.count);
}

static search begin(const hm_tube *tube, const hm_premises *premises, const hm_request *request,
                    hm_effort *effort, double *work)
{
    const int count = (tube->moves + 1) * tube->m;
    search s;
    s.tube = tube;
    s.premises = premises;
    s.request = request;
    s.effort = effort;
    s.kinds = 0;
    s.softness = 0;
    s.path = hm_path_in(tube, &work);
    s.slope = hm_take(&work, count);
    s.row = hm_take(&work, count);
    s.first_move = hm_take(&work, tube->m);
    s.adjoint = hm_take(&work, 2 * (tube->n + tube->m + tube->known));
    s.set = hm_active_set_start(request->size, HM_CAPACITY(tube->m, tube->moves), work);
    s.at = 0;
    s.result.status = HM_PLAN_NEAREST;
    s.result.side = s.result.step = -1;
    s.result.upper = 0;
    return s;
}

/* Row i of the factor, from column `from` to the diagonal. */
static const double *row_of_factor(const search *s, int i, int *from)
{
    const hm_request *request = s->request;
    const int m = s->tube->m, planned = s->tube->moves * m;
    *from = request->end_factor && i >= planned ? planned : 0;
    if (!request->end_factor) return request->factor + i * (i + 1) / 2;
    return *from ? request->end_factor + (i - planned) * m : request->factor + (i % m + 1) * planned - (i / m + 1) * m;
}

static void present_offsets(search *s, double *offsets)
{
    const hm_request *request = s->request;
    const int m = s->tube->m;
    hm_copy(request->wanted, offsets, (s->tube->moves + 1) * m);
    for (int i = 0; i < request->size; i++) {
        int from;
        const double *row = row_of_factor(s, i, &from);
        s->row[i] = i < m && request->first ? hm_dot(request->first + i * m, s->set.z, m) : request->ease[i] * s->set.z[i];
        offsets[i] += hm_dot(row, s->row + from, i + 1 - from);
    }
}

/* From the slope over the offsets to the row over z. */
static void row_of_slope(search *s)
{
    const hm_request *request = s->request;
    const int m = s->tube->m;
    hm_clear(s->row, request->size);
    for (int i = 0; i < request->size; i++) {
        if (s->slope[i] == 0) continue;
        int from;
        const double *row = row_of_factor(s, i, &from);
        hm_add(s->slope[i], row, s->row + from, i + 1 - from);
    }
    hm_copy(s->row, s->first_move, m);
    for (int i = 0; i < request->size; i++) s->row[i] *= request->ease[i];
    if (!request->first) return;
    hm_clear(s->row, m);
    for (int i = 0; i < m; i++) hm_add(s->first_move[i], request->first + i * m, s->row, m);
}

static int is_soft(const search *s, int side, int step)
{
    return s->kinds && (s->kinds[side] != HM_INPUT_LEVEL || step >= s->tube->moves);
}

static void name_bound(search *s, int label)
{
    s->result.upper = label % 2;
    s->result.step = label / 2 % (s->tube->steps + 1);
    s->result.side = label / 2 / (s->tube->steps + 1);
}

static int label_of(const search *s, int side, int step)
{
    const int at = side * (s->tube->steps + 1) + step;
    int upper;
    hm_beyond(s->tube, &s->premises->bounds, side, step, s->path.value[at], &upper);
    return 2 * at + upper;
}

/* Among soft bounds, one on an output comes first. */
static void name_strongest(search *s)
{
    double strongest = -1;
    for (int i = 0; i < s->set.count; i++) {
        const int label = (int)s->set.labels[i];
        const int first = s->kinds && s->kinds[label / 2 / (s->tube->steps + 1)] == HM_OUTPUT;
        const double strength = s->set.multipliers[i] * (first ? 1e30 : 1);
        if (strength <= strongest) continue;
        strongest = strength;
        name_bound(s, label);
    }
}

/* Imposes the tangent plane of one bound, if the present z breaks it. Returns 0 to end the search. */
static int cut(search *s, int side, int step)
{
    const hm_tube *tube = s->tube;
    const hm_request *request = s->request;
    hm_effort *effort = s->effort;
    const int label = label_of(s, side, step), size = request->size, robust = !s->kinds;
    double excess = s->path.excess[label / 2] + AIM;
    if (robust) excess += AIM_SHARE * hm_model_error(tube, &s->path, side, step);
    hm_slope(tube, &s->path, side, step, label % 2 ? 1 : -1, robust, s->slope, s->adjoint);
    row_of_slope(s);
    for (int i = 0; i < (tube->moves + 1) * tube->m; i++) excess += s->slope[i] * (request->wanted[i] - s->at[i]);
    excess += hm_dot(s->row, s->set.z, size);
    if (excess <= AIM / 4) return 1;
    /* No offset changes this bound, so only the check has a say in it. */
    if (hm_dot(s->row, s->row, size) == 0 && (!robust || s->path.excess[label / 2] <= -HM_CHECK_MARGIN)) {
        return 1;
    }
    if (effort->iterations >= effort->most || (effort->expired && effort->expired(effort->clock))) {
        s->result.status = HM_PLAN_UNFINISHED;
        return 0;
    }
    effort->iterations++;
    const int outcome = hm_impose(&s->set, s->row, excess, is_soft(s, side, step) ? s->softness : 0, label);
    if (outcome == HM_ADDED) return 1;
    s->result.status = HM_PLAN_NONE;
    name_bound(s, label);
    return 0;
}

/* For each side, cuts its worst step, and then the planned steps and the tail, if beyond `from`. */
static int cut_round(search *s, double from)
{
    const int moves = s->tube->moves, steps = s->tube->steps;
    for (int side = 0; side < s->tube->sides.count; side++) {
        const double *excess = s->path.excess + side * (steps + 1);
        int worst = 0, later = moves;
        for (int k = 0; k < steps; k++) {
            if (excess[k] > excess[worst]) worst = k;
            if (k > moves && excess[k] > excess[later]) later = k;
        }
        if (excess[worst] > from && !cut(s, side, worst)) return 0;
        for (int k = 0; k <= steps; k++) {
            const int chosen = k != worst && (k < moves || k == later || k == steps);
            if (chosen && excess[k] > from && !cut(s, side, k)) return 0;
        }
    }
    return 1;
}

static double follow(search *s, const double *offsets)
{
    hm_unroll(s->tube, s->premises, s->at = offsets, &s->path);
    return hm_excess(s->tube, s->premises, &s->path);
}

/* The bounds are convex, so the certified plans on the way from `held` form one stretch. */
static void retreat_to_held(search *s, double *offsets)
{
    const int count = (s->tube->moves + 1) * s->tube->m;
    double *trial = s->set.factor, *best = trial + count; /* the search is over, so its arena is free */
    hm_copy(s->request->held, best, count);
    for (int round = 0; s->result.status == HM_PLAN_UNFINISHED && round < BISECTIONS; round++) {
        for (int i = 0; i < count; i++) trial[i] = (best[i] + offsets[i]) / 2;
        hm_copy(trial, follow(s, trial) <= -AIM / 2 ? best : offsets, count);
    }
    hm_copy(best, offsets, count);
    s->result.status = HM_PLAN_HELD;
}

hm_planned hm_plan(const hm_tube *tube, const hm_premises *premises, const hm_request *request,
                   hm_effort *effort, double *offsets, double *work)
{
    search s = begin(tube, premises, request, effort, work);
    double excess, held_excess = HUGE_VAL;
    hm_copy(request->wanted, offsets, (tube->moves + 1) * tube->m);
    if ((excess = follow(&s, offsets)) <= -AIM / 2) {
        s.result.status = HM_PLAN_WANTED;
        return s.result;
    }
    int going = excess < HUGE_VAL && cut_round(&s, -AIM / 2);
    /* The warm start: the bounds that the last plan came near, and their tangents there. */
    if (request->held && (held_excess = follow(&s, request->held)) < HUGE_VAL && going) {
        going = cut_round(&s, -HM_NEAR / 10);
    }
    for (int round = 0; going && round < MOST_ROUNDS; round++) {
        const int before = effort->iterations;
        present_offsets(&s, offsets);
        excess = follow(&s, offsets);
        going = excess > -AIM / 2 && excess < HUGE_VAL && cut_round(&s, -AIM / 2);
        going = going && effort->iterations > before;
    }
    if (excess <= -HM_CHECK_MARGIN) {
        s.result.status = HM_PLAN_NEAREST;
        name_strongest(&s);
        return s.result;
    }
    if (s.result.status == HM_PLAN_NEAREST) s.result.status = HM_PLAN_UNFINISHED;
    if (s.result.side < 0) name_strongest(&s);
    present_offsets(&s, offsets);
    if (held_excess <= -HM_CHECK_MARGIN) retreat_to_held(&s, offsets);
    return s.result;
}

/* A soft bound is paid for once. */
static void find_soft_excess(search *s, int whole)
{
    const hm_tube *tube = s->tube;
    for (int side = 0; side < tube->sides.count; side++) {
        for (int k = 0; k <= tube->steps; k++) {
            const int label = label_of(s, side, k);
            int upper;
            double excess = hm_beyond(tube, &s->premises->bounds, side, k, s->path.value[label / 2], &upper);
            if (s->kinds[side] == HM_OUTPUT) excess += hm_disturbed(tube, s->premises, side, k);
            if (s->kinds[side] == HM_OUTPUT && whole) excess += hm_model_error(tube, &s->path, side, k);
            s->path.excess[label / 2] = excess > 0 && !hm_is_active(&s->set, label) ? excess : -1;
        }
    }
}

hm_planned hm_plan_softly(const hm_tube *tube, const hm_premises *premises, const hm_request *request,
                          const int *kinds, double softness, int whole, hm_effort *effort, double *offsets, double *work)
{
    search s = begin(tube, premises, request, effort, work);
    s.kinds = kinds;
    s.softness = softness;
    for (int round = 0, going = 1;; round++) {
        const int before = effort->iterations;
        present_offsets(&s, offsets);
        if (!going || round == MOST_SOFT_ROUNDS) break;
        hm_unroll(tube, premises, s.at = offsets, &s.path);
        find_soft_excess(&s, whole);
        going = cut_round(&s, 0) && effort->iterations > before;
    }
    name_strongest(&s);
    s.result.status = HM_PLAN_NONE;
    return s.result;
}
