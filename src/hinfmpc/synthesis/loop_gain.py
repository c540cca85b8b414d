"""Lyapunov matrices for the running loop, by the bounded-real lemma. The check decides on each."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.loop import RunningLoop
from hinfmpc.synthesis.riccati import is_stable, solve_game

WIDENINGS = 1.25, 1.1, 1.001  # of the plant set: the first that any load gain can bear is used
SLOWEST_LOAD_GAIN = 1e-3
STATE_WEIGHT = 1e-7  # of the outputs' squared weights: it keeps P positive definite
STRICTNESS = 1e-5  # the loop is taken to be this much slower, which leaves room for rounding
EXCESSES = 1.002, 1.01, 1.05, 1.25, 2.0, 10.0, 1e3  # over the gain that a sweep suggests


class _Interconnection(NamedTuple):
    """``x+ = A x + E (F q + w)``, with ``|q| <= |W x|`` and the weighted outputs ``C x``."""

    A: Array
    E: Array
    F: Array
    W: Array
    C: Array
    floor: float

    @classmethod
    def of(cls, loop: RunningLoop) -> "_Interconnection":
        """Completing the square turns the loop's one form into an ellipsoid about a new centre."""
        plants = loop.plants
        form, (n, p) = plants.forms[0], plants.E.shape
        root = np.linalg.cholesky(-form[n:, n:])
        shift = np.linalg.solve(root, form[n:, :p])
        W = np.linalg.solve(root, loop.closed(plants.whitener))
        F = np.linalg.cholesky(form[:p, :p] + shift.T @ shift)
        A = loop.closed(plants.centre) + plants.E @ shift.T @ W
        weighted = loop.spec.performance
        return cls(A, plants.E, F, W, loop.closed(weighted), state_weight(weighted))

    def lyapunov(self, inputs: Array, outputs: Array, strictness: float) -> Array | None:
        slower = 1 + strictness
        game = solve_game(slower * self.A, slower * self.E @ inputs, outputs, self.floor)
        return None if game is None else game.P


def state_weight(performance: Array) -> float:
    return STATE_WEIGHT * float(np.sum(performance**2))


def is_robust(loop: RunningLoop, widening: float) -> bool:
    """Whether the loop is proved stable, by a ``P`` that is meant for a set so much wider."""
    try:
        parts, share = _Interconnection.of(loop), math.sqrt(widening)
    except np.linalg.LinAlgError:
        return False
    P = parts.lyapunov(share * parts.F, share * parts.W, STRICTNESS)
    return P is not None and loop.is_stable(P)


def fastest_load_gain(loop_at: Callable[[float], RunningLoop], wanted: float) -> float:
    """Halve the wanted gain until the loop is robust; 0 if it never is."""
    gains = [wanted]
    while gains[-1] / 2 >= SLOWEST_LOAD_GAIN:
        gains.append(gains[-1] / 2)
    for widening in WIDENINGS:
        if is_robust(loop_at(wanted), widening):
            return wanted
        if is_robust(loop_at(gains[-1]), widening):
            return next((g for g in gains[1:-1] if is_robust(loop_at(g), widening)), gains[-1])
    return 0.0


def proved_gain(loop: RunningLoop) -> float:
    """A bound on the gain from ``w`` to the weighted outputs; infinite if there is no proof."""
    try:
        parts = _Interconnection.of(loop)
        suggestion = _swept_gain(parts)
    except np.linalg.LinAlgError:
        return math.inf
    if suggestion is None:
        return math.inf
    for excess in EXCESSES:
        # Raising gamma and lowering the multiplier together tends to the test of stability alone.
        gamma, multiplier = excess * suggestion[0], suggestion[1] / excess**2
        inputs = np.hstack([math.sqrt(multiplier) * parts.F, np.eye(len(parts.F)) / gamma])
        outputs = np.vstack([parts.C, parts.W / math.sqrt(multiplier)])
        # The worse the condition of P, the more room the check demands for rounding.
        for strictness in (STRICTNESS * factor for factor in (0.01, 1, 10, 100)):
            P = parts.lyapunov(inputs, (1 + strictness) * outputs, strictness)
            if P is not None and loop.has_gain(P, gamma, multiplier):
                return float(gamma)
    return math.inf


def _swept_gain(parts: _Interconnection) -> tuple[float, float] | None:
    """The least gamma on a grid of frequencies, and the multiplier ``mu`` that gives it.

    With ``H_C`` and ``H_W`` the responses to ``w``, the lemma asks that ``1 / gamma^2`` be below
    ``(H_C* H_C + H_W* H_W / mu)^-1 - mu F F'`` at each frequency. That is concave in ``mu``.
    """
    from scipy.linalg import schur, solve_triangular
    from scipy.optimize import minimize_scalar

    if not is_stable(parts.A):
        return None
    triangle, basis = schur(parts.A, output="complex")
    even = np.linspace(0, math.pi, 200)
    angles = np.unique([*even, *np.geomspace(1e-5, 1, 300), *np.abs(np.angle(triangle.diagonal()))])
    enters, unit = basis.conj().T @ parts.E, np.eye(len(basis))
    states = basis @ np.array(
        [solve_triangular(z * unit - triangle, enters) for z in np.exp(1j * angles)]
    )

    def gram(responses: Array) -> Array:
        return responses.conj().swapaxes(1, 2) @ responses

    outputs = gram(parts.C @ states) + parts.floor * gram(states)
    excitation, spread = gram(parts.W @ states), parts.F @ parts.F.T

    def negated_room(log_multiplier: float) -> float:
        mu = math.exp(log_multiplier)
        room = np.linalg.inv(outputs + excitation / mu) - mu * spread
        return -float(np.linalg.eigvalsh(room).min())

    # Above this multiplier there is no room even if the model error is never excited.
    most = -math.log(np.linalg.eigvalsh(parts.F.T @ outputs @ parts.F).max())
    best = minimize_scalar(negated_room, bounds=(most - 16, most), options={"xatol": 1e-2})
    return ((-best.fun) ** -0.5, math.exp(best.x)) if best.fun < 0 else None
