#include "active_set.h"

#include <math.h>

#include "rows.h"

#define DEPENDENT 1e-13 /* the squared sine of the angle from a new row to the active ones */

static double *factor_row(const hm_active_set *set, int i) { return set->factor + i * (i + 1) / 2; }

hm_active_set hm_active_set_start(int size, int capacity, double *work)
{
    hm_active_set set;
    set.size = size;
    set.capacity = capacity;
    set.count = set.soft = 0;
    set.z = hm_take(&work, size);
    set.direction = hm_take(&work, size);
    set.lengths = hm_take(&work, capacity);
    set.multipliers = hm_take(&work, capacity);
    set.softness = hm_take(&work, capacity);
    set.labels = hm_take(&work, capacity);
    set.forward = hm_take(&work, capacity);
    set.shares = hm_take(&work, capacity);
    set.factor = work;
    set.rows = set.end = work + HM_ARENA(size, capacity);
    hm_clear(set.z, size);
    return set;
}

int hm_is_active(const hm_active_set *set, int label)
{
    for (int i = 0; i < set->count; i++) {
        if (set->labels[i] == label) return 1;
    }
    return 0;
}

/* Without row `gone`, the factor has one entry too many in each later row. Rotations clear those. */
static void release(hm_active_set *set, int gone)
{
    const int freed = (int)set->lengths[gone];
    int newer = 0;
    set->soft -= set->softness[gone] > 0;
    for (int i = gone + 1; i < set->count; i++) {
        double *row = factor_row(set, i);
        const double length = sqrt(row[i - 1] * row[i - 1] + row[i] * row[i]);
        const double cosine = row[i - 1] / length, sine = row[i] / length;
        for (int later = i; later < set->count; later++) {
            double *pair = factor_row(set, later) + i - 1;
            const double first = pair[0];
            pair[0] = cosine * first + sine * pair[1];
            pair[1] = cosine * pair[1] - sine * first;
        }
        hm_copy(row, factor_row(set, i - 1), i);
        newer += (int)(set->lengths[i - 1] = set->lengths[i]);
        set->multipliers[i - 1] = set->multipliers[i];
        set->softness[i - 1] = set->softness[i];
        set->labels[i - 1] = set->labels[i];
    }
    hm_copy(set->rows, set->rows + freed, newer);
    set->rows += freed;
    set->count--;
}

static void make_room(hm_active_set *set, int length)
{
    while (set->count == set->capacity || factor_row(set, set->count + 1) + length > set->rows) {
        int weakest = 0;
        for (int i = 0; i < set->count; i++) {
            if (set->multipliers[i] < set->multipliers[weakest]) weakest = i;
        }
        release(set, weakest);
    }
}

/* Splits a row into shares of the active ones and a direction. Gives the latter's squared length. */
static double split(hm_active_set *set, const double *row, int length)
{
    const int size = set->size;
    const double *active = set->end;
    double squares = 0;
    for (int i = 0; i < set->count; i++) {
        const double *lower = factor_row(set, i);
        const int own = (int)set->lengths[i];
        const double along = hm_dot(active -= own, row, HM_SMALLER(own, length));
        set->forward[i] = (along - hm_dot(lower, set->forward, i)) / lower[i];
    }
    hm_copy(set->forward, set->shares, set->count);
    hm_copy(row, set->direction, size);
    for (int i = set->count - 1; i >= 0; i--) {
        const double *lower = factor_row(set, i);
        const double share = set->shares[i] /= lower[i];
        hm_add(-share, lower, set->shares, i);
        hm_add(-share, active, set->direction, (int)set->lengths[i]);
        active += (int)set->lengths[i];
        squares += share * share * set->softness[i];
    }
    return squares + hm_dot(set->direction, set->direction, size);
}

int hm_impose(hm_active_set *set, double *row, double excess, double softness, int label)
{
    const int size = set->size;
    const double length = sqrt(hm_dot(row, row, size) + softness);
    if (!(length > 0 && excess / length < 1e100)) return HM_CONTRADICTORY;
    int used = size;
    while (used && row[used - 1] == 0) used--;
    make_room(set, used);
    for (int j = 0; j < size; j++) row[j] /= length;
    excess /= length;
    softness /= length * length;
    for (double multiplier = 0;;) {
        const double squares = split(set, row, used) + softness;
        /* Rounding can leave a direction where hard rows already span all of z. */
        const int spanned = softness == 0 && set->count - set->soft == size;
        double step = squares > DEPENDENT && !spanned ? excess / squares : HUGE_VAL;
        int blocking = -1;
        for (int i = 0; i < set->count; i++) {
            if (set->shares[i] > 0 && set->multipliers[i] < step * set->shares[i]) {
                step = set->multipliers[i] / set->shares[i];
                blocking = i;
            }
        }
        if (!(step < HUGE_VAL)) return HM_CONTRADICTORY;
        hm_add(-step, set->direction, set->z, size);
        hm_add(-step, set->shares, set->multipliers, set->count);
        multiplier += step;
        excess -= step * squares;
        if (blocking >= 0) {
            release(set, blocking);
            continue;
        }
        const int last = set->count++;
        hm_copy(set->forward, factor_row(set, last), last);
        factor_row(set, last)[last] = sqrt(squares);
        hm_copy(row, set->rows -= used, used);
        set->lengths[last] = used;
        set->soft += softness > 0;
        set->multipliers[last] = multiplier;
        set->softness[last] = softness;
        set->labels[last] = label;
        return HM_ADDED;
    }
}
