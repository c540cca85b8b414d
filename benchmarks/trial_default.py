"""hinfmpc's default controller, from the log, the limits and the set-points alone."""

import warnings

import hinfmpc as hm


def controller_for(rig, log, **changes):
    setpoint = dict(zip(rig.outputs[: rig.steered], rig.x0, strict=False))
    signals = dict(zip(rig.outputs + rig.inputs, log.T, strict=True))
    settings = hm.Settings(
        signals, rig.outputs, rig.inputs, limits=rig.limits, setpoint=setpoint, **changes
    )
    with warnings.catch_warnings(action="ignore", category=hm.ModelWarning):
        return hm.Problem(settings).controller()


class Default:
    def __init__(self, rig, log):
        self.rig, self.controller, self.applied = rig, controller_for(rig, log), rig.u0

    def step(self, readings, setpoint):
        wanted = dict(zip(self.rig.outputs, setpoint, strict=False))
        step = self.controller.step(readings, setpoint=wanted, applied=self.applied)
        self.applied = None
        return step.u, step.certified
