/* Bisect for the least distance from the limits at which a steady state can be certified. */
#include "named.h"

void hm_review(hinfmpc_controller *c)
{
    hm_target *selection = &c->selection;
    double clearance = 0, centre[S], refused[S];
    int low = 0, high = HM_CLEARANCE_COUNT - 1, index = 0, any_refused = 0;
    while (low <= high) {
        const int exists = hm_nearest(c, hm_clearances[index], centre);
        const hm_design *proof = NULL;
        if (exists && !(any_refused && !memcmp(centre, refused, sizeof centre))) {
            hm_situation steady;
            hm_situation_at(&c->estimate, centre, HM_USUAL_ENERGY, HM_HEADROOM, &steady);
            memset(steady.x, 0, sizeof steady.x);
            proof = hm_any_cover(&c->retuner, &steady, &selection->certificate);
        }
        if (proof) {
            clearance = hm_clearances[index];
            if (proof != &selection->certificate) selection->certificate = *proof;
        } else if (exists) {
            memcpy(refused, centre, sizeof centre);
            any_refused = 1;
        }
        if (!exists || proof) high = index - 1;
        else low = index + 1;
        index = (low + high + 1) / 2;
    }
    /* Running out of time proves nothing, and a settled controller has no need to draw back. */
    if (clearance == 0 && hm_expired(&c->retuner)) clearance = selection->clearance;
    if (c->step_size == HM_AT_TARGET && selection->clearance > 0) {
        clearance = clearance > 0 ? fmin(clearance, selection->clearance) : selection->clearance;
    }
    selection->clearance = clearance;
    selection->age = 0;
}
