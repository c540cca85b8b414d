/* The gradient of one bound's excess with respect to a plan's offsets, by the adjoint of its path. */
#ifndef HM_SLOPE_H
#define HM_SLOPE_H

#include "tube.h"

/* `sign` is 1 for the upper bound and -1 for the lower. Without `robust`, model error is left out.
 * `work` holds 2 * (n + m + known) doubles.
 */
void hm_slope(const hm_tube *tube, const hm_path *path, int side, int step, double sign, int robust,
              double *slope, double *work);

#endif
