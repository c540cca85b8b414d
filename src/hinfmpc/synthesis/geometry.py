"""The limits and the equilibria of a model, over its scaled signals: outputs, then inputs."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Goals
from hinfmpc.specification.spec import Spec
from hinfmpc.synthesis.disturbances import disturbances_of

ONE_SIDED_SPAN = 3.0  # standard deviations that stand in for half the width of a one-sided limit


class Geometry:
    """A *centre* is a constant value for each signal, on which the invariant ellipsoid is centred.

    Attributes
    ----------
    spec
        Rows over ``(x, u)``, in the user's units. Its ``y_max`` is ``spans``, a placeholder.
    bounds, steady_rows
        The limits are ``spec.limited @ (x, u) <= bounds``. In steady state the left side is
        ``steady_rows @ centre``.
    spans
        The room that each limit leaves at best.
    drift, constant
        At a centre, the fitted outputs move by ``drift @ centre + constant`` in a step.
    """

    def __init__(self, model: Model, goals: Goals) -> None:
        layout, plants, count = model.layout, model.plants, len(model.names)
        self.outputs, self.n_states = outputs, n = layout.outputs, layout.n_states
        self.repeat = np.eye(count)[[signal for signal, _ in layout.entries]]
        now = np.array([layout.row(signal) for signal in range(count)])
        rows, bounds, spans, self.limit_names = [], [], [], []
        for name, coefficients, low, high in goals.limits:
            row, middle = (coefficients * model.scale) @ now, coefficients @ model.offset
            span = (high - low) / 2
            if math.isinf(span):
                span = ONE_SIDED_SPAN * float(np.linalg.norm(row))
            for sign, bound, relation in ((1, high, "<="), (-1, low, ">=")):
                if math.isfinite(bound):
                    rows.append(sign * row)
                    bounds.append(sign * (bound - middle))
                    spans.append(span)
                    self.limit_names.append(f"{name} {relation} {bound:g}")
        levels = len(rows)
        for signal in np.flatnonzero(np.isfinite(goals.rates)):
            change = model.scale[signal] * (now[signal] - layout.row(int(signal), 1))
            rate = goals.rates[signal]
            for sign, verb in ((1, "rises"), (-1, "falls")):
                rows.append(sign * change)
                bounds.append(rate)
                spans.append(rate)
                self.limit_names.append(f"{model.names[signal]} {verb} by at most {rate:g}")
        limited = np.reshape(rows, (-1, len(self.repeat)))
        self.bounds, self.spans = np.array(bounds), np.array(spans)
        self.steady_rows = limited @ self.repeat
        self.steady_rows[levels:] = 0  # nothing changes at a steady state, whatever the rounding
        weighted = (goals.weights[:, None] * now)[goals.weights > 0]
        self.spec = Spec(
            weighted[:, :n], weighted[:, n:], limited[:, :n], limited[:, n:], self.spans,
            self.limit_names,
        )  # fmt: skip

        self.drift = plants.centre[:outputs] @ self.repeat - np.eye(outputs, count)
        # Signals that were measured but not set stay at their means, which are 0.
        others = np.zeros(plants.measured_centre.shape[1])
        others[len(others) - 1 :] = model.has_constant
        self.constant = plants.measured_centre[:outputs] @ others
        self.constant_excitation = plants.measured_whitener @ others
        self.excitation = plants.whitener @ self.repeat
        self.sizes = disturbances_of(model, goals)
        self.plants = plants._replace(shape=self.sizes.shape)
        self.unshape = np.linalg.inv(self.sizes.shape)
        self.radius = float(np.linalg.norm(self.unshape @ plants.spread_factor[:outputs], 2))

    def size(self, disturbance: Array) -> float:
        """The norm that the bounds in ``sizes`` speak of."""
        return math.hypot(*self.unshape.dot(disturbance).tolist())

    def margins(self, centre: Array) -> Array:
        """The room from a centre to each limit."""
        room: Array = self.bounds - self.steady_rows.dot(centre)
        return room

    def model_error(self, centre: Array) -> float:
        """How far any plant of the set can differ from the fit, in a step from a centre."""
        return self.radius * math.hypot(*(self.excitation.dot(centre) + self.constant_excitation))

    def push(self, centre: Array, baseline: Array) -> float:
        """A bound on the disturbance that comes of a centre being no exact equilibrium."""
        drift = self.drift.dot(centre) + self.constant + baseline
        return self.size(drift) + self.model_error(centre)
