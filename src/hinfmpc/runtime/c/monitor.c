#include "monitor.h"

#include <math.h>

/* Applies some rows of the map. Gives the length of the result, and the size of its terms. */
static double apply(const hm_monitor *monitor, int first, int count, const double *transition,
                    const double *peak, double *out, double *size)
{
    double squares = 0;
    *size = 0;
    for (int i = 0; i < count; i++) {
        const double *row = monitor->map + (first + i) * monitor->width;
        double sum = 0;
        for (int j = 0; j < monitor->width; j++) {
            sum += row[j] * transition[j];
            *size += fabs(row[j]) * peak[j];
        }
        if (out) out[i] = sum;
        squares += sum * sum;
    }
    return sqrt(squares);
}

/* The gap along any direction bounds the distance, so the search can stop anywhere. */
static double distance_to_ellipsoid(const double *point, double length, const double *spreads,
                                    int count, double radius)
{
    double best = 0, widest = 0;
    for (int i = 0; i < count; i++) widest = fmax(widest, spreads[i]);
    double shift = length * radius * sqrt(widest) + 1e-300;
    for (int round = 0; round < 3; round++) {
        double squares = 0, along = 0, support = 0;
        for (int i = 0; i < count; i++) {
            const double axis = radius * radius * spreads[i];
            const double direction = point[i] / length * (shift / (shift + axis));
            squares += direction * direction;
            along += direction * point[i];
            support += direction * direction * axis;
        }
        if (!(squares > 0)) break;
        support = sqrt(support / squares);
        const double gap = along / sqrt(squares) - support;
        best = fmax(best, gap);
        shift = gap > 0 ? gap * support + 1e-300 : shift / 10;
    }
    return best;
}

hm_evidence hm_weigh(const hm_monitor *monitor, const double *transition, double *peak,
                     double *work)
{
    const int k = monitor->channels, end = k + monitor->beside;
    hm_evidence evidence = {HUGE_VAL, 0};
    double size;
    for (int j = 0; j < monitor->width; j++) peak[j] = fmax(peak[j], fabs(transition[j]));
    double excitation = apply(monitor, end, monitor->uncertain, transition, peak, 0, &size);
    excitation += monitor->rounding * size;
    const double beside = apply(monitor, k, monitor->beside, transition, peak, 0, &size);
    if (beside - monitor->beside_spread * excitation > monitor->resolution * size) return evidence;
    const double length = apply(monitor, 0, k, transition, peak, work, &size);
    if (!(length < HUGE_VAL)) return evidence;
    const double distance = distance_to_ellipsoid(work, length, monitor->spreads, k, excitation);
    evidence.least = fmax(0, distance - monitor->rounding * size);
    evidence.rounding = monitor->resolution * size;
    return evidence;
}
