/* The steady-state target, and the last word on the inputs: two small problems of least distance. */
#include "parts.h"

#define INSIDE 1e-8     /* in the units of a side */
#define INSIDE_SHARE 1e-3 /* of the model error, whose bound is curved */
#define CUSHION 1.5 /* so that a plan at rest is clear of its aim */
#define FARTHEST 1e5 /* deviations of the log; from further, the way back to a limit loses its digits */
#define SOFT 1e-6
#define REACHED 1e-3    /* deviations of the log */

/* Side i is values[i] + slopes[i] . z, and must stay widths[i] from its bounds; it is left out if
 * that is NaN. With `excitation`, the model error at rest counts too.
 */
typedef struct {
    const double *values, *slopes, *widths, *excitation;
    int softest; /* sides of this kind, and of later ones, are soft */
} bounds;

static double excitation_at(const hm_tables *t, const bounds *b, const double *z, double *slope)
{
    const int m = t->tube.m;
    double squares = 0;
    hm_clear(slope, m);
    for (int i = 0; b->excitation && i < t->tube.excitation.count; i++) {
        const double *row = t->target.excitation_slopes + i * m;
        const double value = b->excitation[i] + hm_dot(row, z, m);
        squares += value * value;
        hm_add(value, row, slope, m);
    }
    for (int j = 0; squares > 0 && j < m; j++) slope[j] /= sqrt(squares);
    return sqrt(squares);
}

/* Gives whether the shortest z was found. */
static int least_distance(const hm_tables *t, const bounds *b, double *z, double *work)
{
    const int m = t->tube.m, sides = t->tube.sides.count;
    double *row = hm_take(&work, m);
    hm_active_set set = hm_active_set_start(m, m + sides, work);
    for (int round = 0; round < 20 + 4 * (m + sides); round++) {
        const double excitation = excitation_at(t, b, set.z, row);
        double worst = -INSIDE / 2, sign = 0;
        int side = -1;
        for (int i = 0; i < sides; i++) {
            const double value = b->values[i] + hm_dot(b->slopes + i * m, set.z, m);
            const double above = value - t->high[i], below = t->low[i] - value;
            const double excess = fmax(above, below) + b->widths[i] + t->tube.error_sum[i] * excitation;
            if (excess > worst && !(t->kinds[i] >= b->softest && hm_is_active(&set, i))) {
                worst = excess;
                side = i;
                sign = above > below ? 1 : -1;
            }
        }
        hm_copy(set.z, z, m);
        if (side < 0) return 1;
        const double error = t->tube.error_sum[side];
        for (int j = 0; j < m; j++) row[j] = error * row[j] + sign * b->slopes[side * m + j];
        worst += INSIDE + INSIDE_SHARE * error * excitation;
        if (hm_impose(&set, row, worst, t->kinds[side] >= b->softest ? SOFT : 0, side) != HM_ADDED) break;
    }
    return 0;
}

/* The signals, followed by v, for the set-points and v in `asked`. */
static void unlimited(const hm_tables *t, const double *asked, double *signals)
{
    const int p = t->outputs, count = p + t->tube.m, width = p + t->tube.known;
    for (int i = 0; i < count; i++) signals[i] = hm_dot(t->target.nearest + i * width, asked, width);
    hm_copy(asked + p, signals + count, t->tube.known);
}

/* Moves the signals by z, and gives whether they are still at the set-points. */
static int displace(const hm_tables *t, const double *setpoint, const double *asked, const double *z,
                    double *signals)
{
    const int p = t->outputs, m = t->tube.m;
    int reached = 1;
    for (int i = 0; i < p + m; i++) signals[i] += hm_dot(t->target.directions + i * m, z, m);
    for (int i = 0; i < p; i++) reached &= isnan(setpoint[i]) || fabs(signals[i] - asked[i]) <= REACHED;
    return reached;
}

/* The steady state nearest to the set-point that leaves room for the tube, or for as much of it as
 * fits. `signals` gets it, followed by v. Gives whether it is the set-point.
 */
int hm_find_target(const hm_tables *t, const hm_memory *memory, const double *setpoint, double *signals,
                   double *work)
{
    static const double shares[] = {1, 0.3, 0, 0};
    const hm_tube *tube = &t->tube;
    const int p = t->outputs, m = tube->m, known = tube->known, sides = tube->sides.count;
    const hm_premises usual = {0, 0, 0, 0, 0, t->forecast.persistent, sqrt(memory->scalars[HM_STATED])};
    double *asked = hm_take(&work, p + known), *d = hm_take(&work, tube->n + m + known);
    double *values = hm_take(&work, sides), *widths = hm_take(&work, sides), *z = hm_take(&work, m);
    double *excitation = hm_take(&work, tube->excitation.count);
    int reached = 1, attempt;
    for (int i = 0; i < p; i++) {
        const double scaled = isnan(setpoint[i]) ? 0 : (setpoint[i] - t->offset[i]) / t->scale[i];
        asked[i] = fmin(fmax(scaled, -FARTHEST), FARTHEST);
        reached &= asked[i] == scaled;
    }
    /* With an input on its limit, the outputs' target would follow every swing of the load estimate,
     * which closes a loop that has no proof. So the limits see a slower estimate.
     */
    hm_copy(memory->estimate.v, asked + p, known);
    hm_copy(memory->settled, asked + p + 1, p);
    unlimited(t, asked, signals);
    hm_rest(t, signals, asked + p, d);
    hm_apply(&tube->sides, d, values);
    hm_apply(&tube->excitation, d, excitation);
    for (attempt = 0; attempt < 4; attempt++) {
        const bounds b = {values, t->target.slopes, widths, attempt < 2 ? excitation : 0,
                          attempt < 3 ? HM_OUTPUT + 1 : HM_OUTPUT};
        for (int i = 0; i < sides; i++) {
            const int tail = i * (tube->steps + 1) + tube->steps;
            const double cushion = CUSHION * usual.gust * (t->aim[tail] - tube->per_gust[tail]);
            const double width = hm_disturbed(tube, &usual, i, tube->steps) + cushion;
            widths[i] = t->kinds[i] == HM_INPUT_RATE ? nan("") : shares[attempt] * width;
        }
        if (least_distance(t, &b, z, work)) break;
    }
    hm_copy(memory->estimate.v, asked + p, known);
    unlimited(t, asked, signals);
    const int lasting = displace(t, setpoint, asked, z, signals);
    if (lasting || attempt) return reached && lasting;

    /* Model error takes time to build up, so a plan can stay nearer, as long as it could still
     * retreat. Only the readings show whether it can stay at the set-point.
     */
    const bounds bolder = {values, t->target.slopes, widths, 0, HM_OUTPUT + 1};
    if (!least_distance(t, &bolder, z, work)) return 0;
    unlimited(t, asked, signals);
    reached &= displace(t, setpoint, asked, z, signals);
    for (int i = 0; i < p; i++) {
        reached &= isnan(setpoint[i]) || fabs(memory->estimate.x[i] - asked[i]) <= t->estimator.noise[i] + REACHED;
    }
    return reached;
}

/* Moves the u of d within the limits that the inputs alone decide. Levels win over rates. */
void hm_limit_inputs(const hm_tables *t, double *d, int rates, double *work)
{
    const int m = t->tube.m, sides = t->tube.sides.count, last = rates ? HM_INPUT_RATE : HM_INPUT_LEVEL;
    double *values = hm_take(&work, sides), *widths = hm_take(&work, sides), *z = hm_take(&work, m);
    double *u = d + t->tube.n;
    /* From very far away, the move would lose the digits that the limits need. */
    for (int i = 0; i < m; i++) {
        const double offset = t->offset[t->outputs + i], scale = t->scale[t->outputs + i];
        u[i] = fmin(fmax(u[i], (t->lowest[i] - offset) / scale), (t->highest[i] - offset) / scale);
    }
    for (int i = 0; i < sides; i++) widths[i] = t->kinds[i] <= last ? 0 : nan("");
    for (int pass = 0; pass < 8; pass++) {
        bounds b = {values, t->input_slopes, widths, 0, HM_OUTPUT};
        hm_apply(&t->tube.sides, d, values);
        if (!least_distance(t, &b, z, work)) {
            b.softest = HM_INPUT_RATE;
            least_distance(t, &b, z, work);
        }
        hm_add(1, z, u, m);
        if (hm_dot(z, z, m) < 1e6) return;
    }
}
