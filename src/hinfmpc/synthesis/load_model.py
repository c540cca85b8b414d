"""The model with the last inputs and a load in its state, and the Kalman gain for that load."""

from functools import cached_property

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.model import Model
from hinfmpc.models.frequency import ANGLES, Response
from hinfmpc.models.noise_filter import polynomial, tap_update
from hinfmpc.specification.goals import Goals
from hinfmpc.specification.tube import TubeSystem
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.riccati import least_gain, solve_game
from hinfmpc.synthesis.robustness import excitation_outputs

LEVEL, RATE, OUTPUT = range(3)  # what a side limits: inputs alone, an input's rate, or else
Game = tuple[Array, Array]
"""A channel and outputs of the model itself, so that their gain has a form on plain lags."""


class LoadModel:
    """Rows are over ``d = (x, u, v)``, in the log's deviations.

    ``x`` is the model's state, the last inputs, and the load on its way through ``1/C``. ``v`` is
    1, and the load on each output.

    Attributes
    ----------
    system
        It has no gain yet.
    low, high, kinds, side_names, side_units
        For each side: its bounds, what it limits, its name, and its unit in the user's own.
    rest
        ``d`` at rest, from the signals and ``v``.
    """

    def __init__(self, model: Model, goals: Goals, geometry: Geometry) -> None:
        self.model, self.geometry, self.limits = model, geometry, goals.limits
        plants, layout = geometry.plants, model.layout
        p, m, own, order = layout.outputs, plants.n_inputs, layout.n_states, layout.noise_lags
        self.outputs, self.inputs, self.first_load = p, m, own + m
        self.n = n = own + m + p * order
        unit = np.eye(n + m + 1 + p)
        self.model_rows = lift = unit[[*range(own), *range(n, n + m)]]
        self.moves = unit[n : n + m] - unit[own : own + m]
        self.signals = np.array([layout.row(signal) for signal in range(p + m)]) @ lift

        # For one output: the next residual, and the next taps, from the taps and the load.
        taps = np.roll(tap_update(layout.reflection, max(order, 1), order), -1, axis=1)
        self.reading, self.aging = taps[:1], np.vstack([taps[:order], np.eye(order + 1)[-1]])
        self.load_rows = unit[[*range(own + m, n), *range(n + m + 1, len(unit))]]
        self.predicted_residual = np.kron(self.reading, np.eye(p)) @ self.load_rows
        aged = np.kron(taps[:order], np.eye(p)) @ self.load_rows
        dynamics = np.vstack([plants.centre @ lift, unit[n : n + m], aged])
        dynamics[:p] += np.outer(geometry.constant, unit[n + m]) + self.predicted_residual
        self.rest = np.zeros((len(unit), p + m + 1 + p))
        self.rest[:, : p + m] = lift.T @ geometry.repeat + unit[own : own + m].T @ np.eye(
            m, p + m, p
        )
        self.rest[:, p + m] = unit[n + m]
        self.rest[:, p + m + 1 :] = self.load_rows.T @ np.tile(np.eye(p), (order + 1, 1))

        into = np.eye(n, p)
        self.system = TubeSystem(
            dynamics,
            into @ plants.spread_factor[:p],
            into @ plants.shape,
            plants.whitener @ lift + np.outer(geometry.constant_excitation, unit[n + m]),
            self._sides(goals),
            np.zeros((m, n)),
        )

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
        sides: list[tuple[str, Array, float, float, int, float]] = []
        for name, coefficients, low, high in goals.limits:
            scaled, middle = coefficients * model.scale, float(coefficients @ model.offset)
            size = min(float(np.linalg.norm(scaled)), (high - low) / 2)
            kind = OUTPUT if coefficients[:p].any() else LEVEL
            bounds = (low - middle) / size, (high - middle) / size
            sides.append((name, scaled / size @ self.signals, *bounds, kind, size))
        for signal in np.flatnonzero(np.isfinite(goals.rates)).tolist():
            rate, scale = float(goals.rates[signal]), float(model.scale[signal])
            change = (
                self.signals[signal] - layout.row(signal, 1) @ self.model_rows
                if signal < p
                else self.moves[signal - p]
            )
            size, kind = min(rate, scale), OUTPUT if signal < p else RATE
            name = f"the rate of {model.names[signal]}"
            sides.append((name, scale / size * change, -rate / size, rate / size, kind, size))
        self.side_names = tuple(side[0] for side in sides)
        self.low, self.high, self.side_units = (
            np.array([side[i] for side in sides]) for i in (2, 3, 5)
        )
        self.kinds = np.array([side[4] for side in sides], dtype=int)
        return np.reshape([side[1] for side in sides], (-1, self.signals.shape[1]))
