"""A PID loop from each steered output to the input in the same place."""

import numpy as np


def backed_off(rig, setpoint, share):
    """The set-points, kept that share of each output's range inside its limits."""
    low, high = rig.bounds(rig.outputs[: rig.steered])
    return np.clip(setpoint, low + share * (high - low), high - share * (high - low))


class PID:
    """Signals are shares of their ranges, and times are in samples. It has no use for the log.

    ``gain``, ``integral`` and ``derivative`` are the first loop's, and those with a 2 the second's.
    The derivative is of the reading, through a lag of ``smoothing``. Set-points pass a lag of
    ``easing``, and count for ``weight`` in the proportional term. Outputs with no set-point are
    added to the first input, times ``cross``. The integral stops while it would saturate further.
    """

    def __init__(
        self, rig, log, gain, integral, derivative, gain2=0.0, integral2=1.0, derivative2=0.0,
        smoothing=1.0, easing=0.0, weight=1.0, cross=0.0, back_off=0.0,
    ):  # fmt: skip
        loops = np.array([[gain, integral, derivative], [gain2, integral2, derivative2]])
        self.gain, self.integral, self.derivative = loops[: rig.steered].T
        self.smoothing, self.easing, self.weight, self.cross = smoothing, easing, weight, cross
        self.rig, self.back_off, self.input_limits = rig, back_off, rig.bounds(rig.inputs)
        self.rest, self.u0 = np.array(rig.x0[: len(rig.outputs)]), np.array(rig.u0)
        self.range = np.ptp(rig.bounds(rig.outputs), axis=0)
        self.input_range = np.ptp(self.input_limits, axis=0)
        self.summed, self.smoothed, self.eased = np.zeros((3, rig.steered))

    def step(self, readings, setpoint):
        n, shares = self.rig.steered, (readings - self.rest) / self.range
        wanted = (backed_off(self.rig, setpoint, self.back_off) - self.rest[:n]) / self.range[:n]
        self.eased += (wanted - self.eased) / (1 + self.easing)
        y = shares[:n]
        rate = (y - self.smoothed) / (1 + self.smoothing)
        self.smoothed += rate
        added = self.gain * (self.eased - y) / self.integral
        push = self.gain * (self.weight * self.eased - y - self.derivative * rate) + self.summed
        push[0] += self.cross * shares[n:].sum()
        asked = self.u0 + self.input_range * (push + added)
        u = np.clip(asked, *self.input_limits)
        self.summed += added * ((asked - u) * added <= 0)
        return u, False
