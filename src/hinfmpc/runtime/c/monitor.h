/* What one transition proves about the disturbance that acted. */
#ifndef HM_MONITOR_H
#define HM_MONITOR_H

/* `map` takes a transition (x, u, x_next) of `width` entries to `channels` coordinates of the
 * prediction error, `beside` that no disturbance reaches, and `uncertain` of the excitation.
 */
typedef struct {
    int width, channels, beside, uncertain;
    double beside_spread, rounding, resolution;
    const double *map, *spreads;
} hm_monitor;

/* |w| >= least, which is infinite if nothing explains it. Up to `rounding` of it is rounding error. */
typedef struct {
    double least, rounding;
} hm_evidence;

/* `peak` holds the largest size of each entry so far, and is updated. `work` has `channels`. */
hm_evidence hm_weigh(const hm_monitor *monitor, const double *transition, double *peak,
                     double *work);

#endif
