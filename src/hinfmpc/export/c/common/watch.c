/* Keep the energy budget, and notice when the measurements contradict the premises. */
#include "online.h"

void hm_watch_first(hm_watch *watch, const double *energy)
{
    memset(watch, 0, sizeof *watch);
    watch->budget = watch->stated = energy ? *energy : HM_CAPACITY;
    watch->calm = HM_MOST_PATIENCE + HM_RELAPSE;
    watch->patience = HM_PATIENCE;
}

void hm_watch_after(hm_watch *watch, const double *energy, const hm_evidence *gust,
                    const double *peak)
{
    if (gust && !(gust->least - gust->doubt <= sqrt(watch->budget))) {
        if (watch->calm >= watch->patience) {
            const int relapse = watch->calm < watch->patience + HM_RELAPSE;
            watch->patience = relapse ? 2 * watch->patience : HM_PATIENCE;
            if (watch->patience > HM_MOST_PATIENCE) watch->patience = HM_MOST_PATIENCE;
        }
        watch->budget = watch->stated;
        watch->calm = 0;
    } else if (gust) {
        const double left = fmax(watch->budget - gust->least * gust->least, 0);
        watch->budget = fmax(left, fmin(HM_CAPACITY, left + HM_REFILL));
        if (watch->calm < HM_MOST_PATIENCE + HM_RELAPSE) watch->calm++;
        memcpy(watch->peak, peak, sizeof watch->peak);
    }
    if (energy) watch->budget = watch->stated = *energy;
}
