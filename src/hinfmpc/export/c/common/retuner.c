/* The online choice of a design for one situation. */
#include "online.h"

int hm_expired(const hm_retuner *retuner)
{
    return retuner->iterations >= retuner->most_iterations ||
           (retuner->expired && retuner->expired(retuner->context));
}

#if HM_SOLVES
int hm_prepare(hm_retuner *retuner)
{
    return lmi_workspace_size(&hm_the_program) <= sizeof retuner->workspace / sizeof(double);
}

/* Leaves the answer in retuner->found, and says whether that is certified for the situation. */
static int solve(hm_retuner *retuner, const hm_situation *s, const hm_design *held, lmi_result *result)
{
    const hm_situation_view situation = {s->x, s->energy, s->persistent, s->y_max, s->ceiling};
    const int left = retuner->most_iterations - retuner->iterations;
    hm_design *found = &retuner->found;
    double *scalars = found->point + HM_STATES * HM_WIDTH;
    lmi_options options;
    memset(&options, 0, sizeof options);
    options.gap = HM_GAP;
    options.floor = HM_FLOOR;
    options.max_iterations = left < HM_MOST_ITERATIONS ? left : HM_MOST_ITERATIONS;
    options.expired = retuner->expired;
    options.context = retuner->context;
    options.guess_matrix = held->has_point ? held->point : NULL;
    options.guess_scalars = held->has_point ? held->point + HM_STATES * HM_WIDTH : NULL;
#if HM_KEEPS_DUALS
    const double *duals = held->has_duals ? held->duals : NULL;
#else
    const double *duals = NULL;
#endif
    hm_parameters(&hm_the_formulation, &situation, retuner->parameters);
    *result = lmi_solve_with_duals(&hm_the_program, retuner->parameters, &options, duals,
                                   retuner->workspace, found->point, scalars);
    retuner->iterations += result->iterations;
    found->decay = hm_the_formulation.decay;
    found->has_point = 1;
#if HM_KEEPS_DUALS
    memcpy(found->duals, retuner->workspace, sizeof found->duals);
    found->has_duals = 1;
#endif
    return hm_propose(&hm_the_formulation, found->point, scalars, found->proposal, retuner->workspace) &&
           hm_certify(found, retuner->workspace) && hm_covers(found, s);
}

/* A design for the situation whose gamma is below to_beat, or NULL. */
static const hm_design *improve(hm_retuner *retuner, const hm_situation *s, const hm_design *held,
                                double to_beat, int *optimal)
{
    if (hm_expired(retuner)) return NULL;
    lmi_result result;
    const int certified = solve(retuner, s, held, &result);
    if (to_beat < HUGE_VAL && (result.outcome == LMI_INFEASIBLE || result.outcome == LMI_BELOW_FLOOR)) {
        *optimal = 1; /* the held design has used up the solver's margin */
        return NULL;
    }
    *optimal = certified && result.gap <= HM_CLOSE_ENOUGH;
    return certified && HM_GAMMA(&retuner->found) < to_beat ? &retuner->found : NULL;
}
#else
int hm_prepare(hm_retuner *retuner)
{
    hm_design *found = &retuner->found;
    for (int i = 0; i < HM_ENTRIES; i++) {
        if (!hm_load(found, hm_entries + i * HM_PROPOSAL, hm_entry_decays[i], retuner->workspace)) return 0;
        memcpy(retuner->reaches[i], found->reach, sizeof found->reach);
    }
    return 1;
}

/* The table is in order of gamma, which is each entry's first number. */
static const hm_design *improve(hm_retuner *retuner, const hm_situation *s, const hm_design *held,
                                double to_beat, int *optimal)
{
    (void)held;
    *optimal = 1;
#if HM_ENTRIES
    hm_design *found = &retuner->found;
    for (int i = 0; i < HM_ENTRIES && hm_entries[i * HM_PROPOSAL] < to_beat; i++) {
        memcpy(found->proposal, hm_entries + i * HM_PROPOSAL, sizeof found->proposal);
        memcpy(found->reach, retuner->reaches[i], sizeof found->reach);
        found->decay = hm_entry_decays[i];
        if (hm_covers(found, s)) return found;
    }
#else
    (void)retuner, (void)s, (void)to_beat;
#endif
    return NULL;
}
#endif

const hm_design *hm_choose(hm_retuner *retuner, const hm_situation *situation, const hm_design *held,
                           int *optimal)
{
    const int serves = hm_covers(held, situation);
    const double to_beat = serves ? HM_GAMMA(held) * (1 - HM_WORTHWHILE) : HUGE_VAL;
    *optimal = 1;
    if (to_beat <= HM_GAMMA(&retuner->ideal)) return held;
    if (hm_covers(&retuner->ideal, situation)) return &retuner->ideal;
    *optimal = 0;
    for (int v = 0; v < HM_LIMITS; v++) {
        if (!(situation->y_max[v] > 0)) return NULL;
    }
    const hm_design *better = improve(retuner, situation, held, to_beat, optimal);
    return better ? better : serves ? held : NULL;
}

const hm_design *hm_any_cover(hm_retuner *retuner, const hm_situation *situation,
                              const hm_design *known)
{
    int optimal;
    return hm_covers(known, situation) ? known : hm_choose(retuner, situation, known, &optimal);
}
