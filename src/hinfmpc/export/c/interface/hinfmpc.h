/* A certified moving-horizon H-infinity controller. It allocates nothing and needs only libm.
 * hinfmpc_config.h has the sizes and the signals, and hinfmpc_types.h the options and the result.
 */
#ifndef HINFMPC_H
#define HINFMPC_H

#include <stddef.h>

#include "hinfmpc_state.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Makes the next step a first step, and checks that the export suits this processor.
 * Returns 0 if it does. Otherwise every step is refused.
 */
int hinfmpc_init(hinfmpc_controller *controller);

/* Call once in each sample time. It reads HINFMPC_READINGS values and writes HINFMPC_INPUTS.
 * `options` may be NULL. A refused step changes neither the controller nor `inputs`.
 */
hinfmpc_result hinfmpc_step(hinfmpc_controller *controller, const double *readings,
                            const hinfmpc_options *options, double *inputs);

#if HINFMPC_NAMED
/* Returns 0, or nonzero if the value is not finite. For the default controller,
 * HINFMPC_READINGS + i stands for input i, and it refuses an input that was exported as a free one.
 */
int hinfmpc_set_setpoint(hinfmpc_controller *controller, int output, double value);

/* Gives the real past: call it for each sample before the first step, oldest first, with that
 * sample's readings and the inputs that followed them. With NULL readings, the outputs are taken to
 * have been steady. Returns nonzero, and does nothing, after a step or if a value is not finite.
 */
int hinfmpc_recall(hinfmpc_controller *controller, const double *readings, const double *inputs);
#endif

#ifdef HINFMPC_LIMITS
/* A step with feed-forward, a preview or a proposal. `extras` may be NULL. */
hinfmpc_result hinfmpc_step_with(hinfmpc_controller *controller, const double *readings,
                                 const hinfmpc_options *options, const hinfmpc_extras *extras, double *inputs);

/* Manual mode: call it in place of a step, with `applied` among the options. The next step then has
 * no kick. `measured` may be NULL. Returns nonzero, and does nothing, where a step would refuse.
 */
int hinfmpc_track(hinfmpc_controller *controller, const double *readings, const hinfmpc_options *options,
                  const double *measured);

/* From now on. An open side is infinite. Returns nonzero unless low is below high. */
int hinfmpc_set_limit(hinfmpc_controller *controller, int limit, double low, double high);

/* Reads the bytes of a hinfmpc_design.bin, from this export or from that of a refit. They are used in
 * place, so they must stay as they are while the design is in use. `size` may be more than the file's.
 * On failure `design` is unchanged. Otherwise a controller that was running on it refuses every step
 * until it is started anew. The checks find accidents, not forgeries.
 */
hinfmpc_design_status hinfmpc_load_design(hinfmpc_design *design, const void *file, size_t size);

/* Whether a controller of this program can run the design. Loading and starting both ask this. */
hinfmpc_design_status hinfmpc_check_design(const hinfmpc_design *design);

/* As hinfmpc_init, with another design than the exported one. The controller keeps the pointer. */
hinfmpc_design_status hinfmpc_init_with(hinfmpc_controller *controller, const hinfmpc_design *design);
#endif

#ifdef __cplusplus
}
#endif

#endif
