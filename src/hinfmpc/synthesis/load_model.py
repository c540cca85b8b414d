"""The model with the last inputs and a load in its state, and the Kalman gain for that load."""

from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.model import Model
from hinfmpc.models.frequency import ANGLES, Response
from hinfmpc.models.noise_filter import polynomial, tap_update
from hinfmpc.specification.goals import Goals, Limit
from hinfmpc.specification.tube import TubeSystem
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.riccati import least_gain, solve_game
from hinfmpc.synthesis.robustness import excitation_outputs

LEVEL, RATE, OUTPUT = range(3)  # what a side limits: inputs alone, an input's rate, or else
Game = tuple[Array, Array]
"""A channel and outputs of the model itself, so that their gain has a form on plain lags."""


class LoadModel:
    """Rows are over ``d = (x, u, v)``, in the log's deviations.

    ``x`` is the model's state, the last inputs, and the load and the measured signals on their way
    through ``1/C``. ``v`` is 1, the load on each output, and the measured signals.

    Attributes
    ----------
    system
        It has no gain yet.
    limits
        Those of the goals, and an open one for each input that has none of its own.
    low, high, kinds, side_names, side_units
        For each side: its bounds, what it limits, its name, and its unit in the user's own.
    rest
        ``d`` at rest, from the signals and ``v``.
    first_reading
        The change in ``d`` at rest when measured signals take over their effect from the load.
    """

    def __init__(self, model: Model, goals: Goals, geometry: Geometry) -> None:
        self.model, self.geometry, self.goals = model, geometry, goals
        self.limits = _with_open_inputs(model, goals.limits)
        plants, layout = geometry.plants, model.layout
        p, m, own, order = layout.outputs, plants.n_inputs, layout.n_states, layout.noise_lags
        self.outputs, self.inputs, self.first_load = p, m, own + m
        self.measured = q = len(model.measured_names)
        self.first_tap, stored = own + m + p * order, max(layout.lags - 1, order)
        delays = [delay for delay, _ in layout.windows[layout.signals :]][:q]
        self.n = n = self.first_tap + q * stored + sum(delays)
        self.known = known = 1 + p + q
        unit = np.eye(n + m + known)
        self.model_rows = lift = unit[[*range(own), *range(n, n + m)]]
        self.moves = unit[n : n + m] - unit[own : own + m]
        self.signals = np.array([layout.row(signal) for signal in range(p + m)]) @ lift

        # For one output: the next residual, and the next taps, from the taps and the load.
        taps = np.roll(tap_update(layout.reflection, max(order, 1), order), -1, axis=1)
        self.reading, self.aging = taps[:1], np.vstack([taps[:order], np.eye(order + 1)[-1]])
        self.load_rows = unit[[*range(own + m, self.first_tap), *range(n + m + 1, n + m + 1 + p)]]
        self.predicted_residual = np.kron(self.reading, np.eye(p)) @ self.load_rows
        aged = np.kron(taps[:order], np.eye(p)) @ self.load_rows
        # Each measured signal waits out its dead time in a line of its own, the newest first.
        waiting = np.split(np.arange(n - sum(delays), n), np.cumsum(delays))[:q]
        lines = [[len(unit) - q + i, *line] for i, line in enumerate(waiting)]
        stored_taps = range(self.first_tap, n - sum(delays))
        measured_rows = unit[[*(line[-1] for line in lines), *stored_taps]]
        update = tap_update(layout.reflection, stored + 1, stored)
        tapped = np.kron(update, np.eye(q)) @ measured_rows
        moved_on = np.vstack([tapped[: q * stored], *(unit[line[:-1]] for line in lines)])
        regressors = tapped[: q * layout.lags]
        effect = plants.measured_centre[:p, : len(regressors)] @ regressors
        dynamics = np.vstack([plants.centre @ lift, unit[n : n + m], aged, moved_on])
        dynamics[:p] += np.outer(geometry.constant, unit[n + m]) + self.predicted_residual + effect
        self.rest = np.zeros((len(unit), p + m + known))
        self.rest[:, : p + m] = lift.T @ geometry.repeat + unit[own : own + m].T @ np.eye(
            m, p + m, p
        )
        self.rest[:, p + m] = unit[n + m]
        loads, others = slice(p + m + 1, 2 * p + m + 1), slice(2 * p + m + 1, None)
        self.rest[:, loads] = self.load_rows.T @ np.tile(np.eye(p), (order + 1, 1))
        self.rest[:, others] = measured_rows.T @ np.tile(np.eye(q), (stored + 1, 1))
        for i, line in enumerate(lines):
            self.rest[line, others.start + i] = 1
        self.measured_gain: Array = effect @ self.rest[:, others]
        self.first_reading: Array = self.rest[:, others] - self.rest[:, loads] @ self.measured_gain
        excitation = plants.whitener @ lift + np.outer(geometry.constant_excitation, unit[n + m])
        excitation += plants.measured_whitener[:, : len(regressors)] @ regressors

        into = np.eye(n, p)
        self.system = TubeSystem(
            dynamics,
            into @ plants.spread_factor[:p],
            into @ plants.shape,
            excitation,
            self._sides(goals),
            np.zeros((m, n)),
        )

    def unloaded(self, signals: Array) -> Array:
        """Signals, followed by ``v`` for no load and measured signals at their means."""
        return np.append(signals, np.eye(self.known)[0])

    @property
    def is_limited(self) -> Array:
        """For each side, 1 if it has a bound."""
        return np.asarray(np.isfinite(self.low) | np.isfinite(self.high), dtype=float)

    def tube_system(self, gain: Array, covered: float) -> TubeSystem:
        """With this gain, and this share of the model error."""
        return self.system._replace(gain=gain, excitation=covered * self.system.excitation)

    def gain_of(self, game: Game) -> Array | None:
        """It also answers the load's filter, which changes no tube but keeps a plan's tail calm."""
        (channel, outputs), width = game, self.n + self.inputs
        padded = np.pad(channel, ((0, self.n - len(channel)), (0, 0)))
        lifted = outputs @ self.model_rows[:, :width]
        solved = solve_game(self.system.dynamics[:, :width], padded, lifted)
        return None if solved is None else solved.K

    @cached_property
    def robust_games(self) -> tuple[Game, Game]:
        """For the gains that excite model error least: on average, and at the worst frequency."""
        plants = self.geometry.plants
        spread, outputs = plants.spread_factor, excitation_outputs(plants)
        least = least_gain(plants.centre, spread, outputs, 1.0, 0.02)
        return (spread[:, :0], outputs), (spread / min(1.2 * least, (1 + least) / 2), outputs)

    def kalman_gain(self, speed: float) -> Array:
        """For one output's taps and load, under a random walk that beats the noise below ``speed``.

        That is in radians a sample. At 0 the estimate is frozen.
        """
        size = len(self.aging)
        if not speed:
            return np.zeros(size)
        c = polynomial(self.model.layout.reflection)
        delays = np.exp(-1j * np.linspace(0, speed, 20))
        walk = np.abs((1 - delays) * np.polyval(c[::-1], delays)).max() / c.sum()
        noises = np.zeros((2, size + 1))
        noises[0, size - 1], noises[1, size] = walk, 1
        dual = solve_game(np.hstack([self.aging.T, self.reading.T]), np.zeros((size, 0)), noises)
        return np.zeros(size) if dual is None else -dual.K[0]

    def correction(self, kalman: Array) -> Array:
        """Of ``d``, from the error in the predicted outputs."""
        p = self.outputs
        rows: Array = self.load_rows.T @ np.kron(kalman[:, None], np.eye(p))
        return rows + np.eye(len(rows), p)

    def estimator_response(self, kalman: Array, angles: Array = ANGLES) -> Response:
        """From an output's residual to its taps and load."""
        loop = self.aging - np.outer(kalman, self.reading)
        z = np.exp(1j * np.maximum(angles, 1e-9))[:, None, None]
        gains = np.linalg.solve(z * np.eye(len(loop)) - loop, kalman[None, :, None])
        return np.asarray(gains, dtype=np.complex128)

    def innovations(self, kalman: Array, residuals: Array) -> Array:
        """What the estimator leaves of a record of residuals."""
        state, left = np.zeros((len(kalman), self.outputs)), np.empty_like(residuals)
        for t, residual in enumerate(residuals):
            left[t] = residual - self.reading[0] @ state
            state = self.aging @ state + kalman[:, None] * left[t]
        return left

    @cached_property
    def response(self) -> Response:
        """From the signals to ``d``, with no load."""
        return self.response_at(ANGLES)

    def response_at(self, angles: Array) -> Response:
        p, m, own = self.outputs, self.inputs, self.model.layout.n_states
        response = self.model_rows.T @ self.model.layout.response(angles)
        response[:, own : own + m, p:] = np.exp(-1j * angles)[:, None, None] * np.eye(m)
        return response

    def _sides(self, goals: Goals) -> Array:
        model, p, layout = self.model, self.outputs, self.model.layout
        sides: list[tuple[str, Array, float, float, int, float, float]] = []
        for name, coefficients, low, high in self.limits:
            scaled, middle = coefficients * model.scale, float(coefficients @ model.offset)
            size = min(float(np.linalg.norm(scaled)), (high - low) / 2)
            kind = OUTPUT if coefficients[:p].any() else LEVEL
            bounds = (low - middle) / size, (high - middle) / size
            sides.append((name, scaled / size @ self.signals, *bounds, kind, size, middle))
        for signal in np.flatnonzero(np.isfinite(goals.rates)).tolist():
            rate, scale = float(goals.rates[signal]), float(model.scale[signal])
            change = (
                self.signals[signal] - layout.row(signal, 1) @ self.model_rows
                if signal < p
                else self.moves[signal - p]
            )
            size, kind = min(rate, scale), OUTPUT if signal < p else RATE
            name = f"the rate of {model.names[signal]}"
            sides.append((name, scale / size * change, -rate / size, rate / size, kind, size, 0.0))
        self.side_names = tuple(side[0] for side in sides)
        self.low, self.high, self.side_units, self.side_middles = (
            np.array([side[i] for side in sides]) for i in (2, 3, 5, 6)
        )
        rates = goals.rates[np.isfinite(goals.rates)].tolist()
        self.stated_bounds = np.array(
            [*((each.low, each.high) for each in self.limits), *((-rate, rate) for rate in rates)]
        )
        self.kinds = np.array([side[4] for side in sides], dtype=int)
        return np.reshape([side[1] for side in sides], (-1, self.signals.shape[1]))


def sole_signal(limit: Limit) -> int:
    """The one signal in a limit; -1 for a sum of several."""
    used = np.flatnonzero(limit.coefficients)
    return int(used[0]) if len(used) == 1 else -1


def _with_open_inputs(model: Model, limits: tuple[Limit, ...]) -> tuple[Limit, ...]:
    """A plan needs a side for each input, to hold it still if its actuator fails."""
    count, limited = len(model.names), {sole_signal(limit) for limit in limits}
    lacking = [signal for signal in range(model.layout.outputs, count) if signal not in limited]
    return *limits, *(Limit(model.names[i], np.eye(count)[i], -np.inf, np.inf) for i in lacking)
