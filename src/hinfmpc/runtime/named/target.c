/* The steady-state target. `asked` holds what each signal aims at, and then v. */
#include "parts.h"

#define CUSHION 1.5  /* so that a plan at rest is clear of its aim */
#define DOUBTFUL_ROOM 0.25 /* in the units of a side, while the plant's gain is not the model's */
#define REACHED 1e-3 /* deviations of the log */

/* The room that the usual disturbances need at a side. */
double hm_resting_width(const hm_now *now, int side)
{
    const hm_tube *tube = &now->t->tube;
    const int tail = side * (tube->steps + 1) + tube->steps;
    hm_premises usual = now->premises;
    usual.gust = sqrt(now->memory.scalars[HM_STATED]);
    const double cushion = CUSHION * usual.gust * (now->t->aim[tail] - tube->per_gust[tail]);
    const int doubtful = now->memory.scalars[HM_EXCESS_GAIN] && now->t->limits.kinds[side] == HM_OUTPUT;
    return hm_disturbed(tube, &usual, side, tube->steps) + cushion + doubtful * DOUBTFUL_ROOM;
}

/* `signals` is followed by v too. */
void hm_unlimited_target(const hm_tables *t, const double *asked, double *signals)
{
    const int count = t->outputs + t->tube.m, width = count + t->tube.known;
    for (int i = 0; i < count; i++) signals[i] = hm_dot(t->target.nearest + i * width, asked, width);
    hm_copy(asked + count, signals + count, t->tube.known);
}

static int has_setpoint(const hm_now *now, int signal) { return !isnan(now->sample->setpoint[signal]); }

/* The target that is moved by z. Gives whether its outputs are still at their set-points. */
static int displaced(const hm_now *now, const double *asked, const double *z, double *signals)
{
    const int p = now->t->outputs, m = now->t->tube.m;
    int reached = 1;
    hm_unlimited_target(now->t, asked, signals);
    for (int i = 0; i < p + m; i++) signals[i] += hm_dot(now->t->target.directions + i * m, z, m);
    for (int i = 0; i < p; i++) {
        reached &= !has_setpoint(now, i) || (fabs(signals[i] - asked[i]) <= REACHED && fabs(asked[i]) < HM_FARTHEST);
    }
    return reached;
}

/* A failed actuator needs no room, and nor does an input that the law may drive to its set-point. */
static int needs_room(const hm_now *now, int side, int loosely)
{
    const int input = now->t->limits.sole_input[side];
    return !hm_is_pinned(now, side) && !(loosely && input >= 0 && has_setpoint(now, now->t->outputs + input));
}

/* The steady state nearest to what is asked that leaves room for the tube at the bounds of `step`,
 * or for as much of it as fits. `loosely` leaves out the sides that the override guards. Gives
 * whether it is the set-point.
 */
int hm_find_target(const hm_now *now, const double *asked, int step, int loosely, double *signals, double *work)
{
    static const double shares[] = {1, 0.3, 0, 0};
    const hm_tables *t = now->t;
    const hm_tube *tube = &t->tube;
    const int p = t->outputs, m = tube->m, known = tube->known, sides = tube->sides.count;
    double *slower = hm_take(&work, p + m + known), *d = hm_take(&work, tube->n + m + known);
    double *values = hm_take(&work, sides), *widths = hm_take(&work, sides), *errors = hm_take(&work, sides);
    double *z = hm_take(&work, m), *excitation = hm_take(&work, tube->excitation.count);
    hm_distance problem = {step, values, t->target.slopes, widths, errors, 0, 0};
    int attempt;
    /* With an input on its limit, the outputs' target would follow every swing of the load estimate,
     * which closes a loop that has no proof. So the limits see a slower estimate.
     */
    hm_copy(asked, slower, p + m + known);
    hm_copy(now->memory.settled, slower + p + m + 1, p);
    hm_unlimited_target(t, slower, signals);
    hm_rest(t, signals, slower + p + m, d);
    hm_apply(&tube->sides, d, values);
    hm_apply(&tube->excitation, d, excitation);
    for (attempt = 0; attempt < 4; attempt++) {
        for (int i = 0; i < sides; i++) {
            const int left_out = t->limits.kinds[i] == HM_INPUT_RATE || (loosely && t->override.guarded[i]);
            const int roomy = needs_room(now, i, loosely);
            widths[i] = left_out ? (double)NAN : roomy ? shares[attempt] * hm_resting_width(now, i) : 0;
            errors[i] = roomy ? tube->error_sum[i] : 0;
        }
        problem.excitation = attempt < 2 ? excitation : 0;
        problem.softest = attempt < 3 ? HM_OUTPUT + 1 : HM_OUTPUT;
        if (hm_least_distance(now, &problem, z, work)) break;
    }
    const int lasting = displaced(now, asked, z, signals);
    if (lasting || attempt) return lasting;

    /* Model error takes time to build up, so a plan can stay nearer, as long as it could still
     * retreat. Only the readings show whether it can stay at the set-point.
     */
    problem.excitation = 0;
    if (!hm_least_distance(now, &problem, z, work)) return 0;
    int reached = displaced(now, asked, z, signals);
    for (int i = 0; i < p; i++) {
        reached &= !has_setpoint(now, i) || fabs(now->memory.estimate.x[i] - asked[i]) <= t->estimator.noise[i] + REACHED;
    }
    return reached;
}
