"""Gains and Lyapunov matrices from Riccati equations. They are proposals, and need a check."""

import math
from typing import NamedTuple

import numpy as np

from hinfmpc.arrays import Array

DOUBLINGS = 40
CONVERGED = 1e-13


class Game(NamedTuple):
    """``V(x+) - V(x) + |z|^2 - |w|^2 <= (u - K x)' curvature (u - K x)``, for ``V = x' P x``."""

    K: Array
    P: Array
    curvature: Array


def solve_game(plant: Array, E: Array, outputs: Array, floor: float = 0.0) -> Game | None:
    """The state feedback that keeps the gain from ``w`` to ``z`` below 1; None if none does.

    The plant is ``x+ = plant @ (x, u) + E w``, and ``z = outputs @ (x, u)`` must weigh every
    input. With no ``w`` this is the LQ regulator, and with no ``u`` the bounded-real lemma.
    ``floor`` adds that multiple of ``|x|^2`` to the cost, which makes the inequality strict.
    """
    n = len(plant)
    A, B, C, D = plant[:, :n], plant[:, n:], outputs[:, :n], outputs[:, n:]
    with np.errstate(all="ignore"):
        try:
            # Taking the direct term out by QR keeps the state's weight positive semidefinite.
            basis, root = np.linalg.qr(D)
            direct, unit = basis.T @ C, np.linalg.solve(root.T, B.T).T
            rest = C - basis @ direct
            weight = rest.T @ rest + floor * np.eye(n)
            P = _doubled(A - unit @ direct, unit @ unit.T - E @ E.T, weight, E)
            hedge = np.linalg.solve(np.linalg.cholesky(_slack(P, E)), E.T @ P)
            worst = P + hedge.T @ hedge
            curvature = D.T @ D + B.T @ worst @ B
            K = -np.linalg.solve(curvature, B.T @ worst @ A + D.T @ C)
            # The doubling can step over the horizon at which the disturbance wins.
            np.linalg.cholesky(P + (1e-11 * np.trace(P) + 1e-300) * np.eye(n))
        except np.linalg.LinAlgError:
            return None
        return Game(K, P, curvature) if is_stable(A + B @ K) else None


def least_gain(
    plant: Array, E: Array, outputs: Array, guess: float, tolerance: float = 0.02
) -> float:
    """A gain that `solve_game` reaches, within ``tolerance`` of the least; infinite if none."""
    low, high, trial = 0.0, math.inf, guess
    while high > (1 + tolerance) * low and 1e-9 * guess < trial < 1e9 * guess:
        if solve_game(plant, E / trial, outputs) is None:
            low = trial
        else:
            high = trial
        trial = 4 * low if high == math.inf else math.sqrt(low * high) or high / 4
    return high


def is_stable(A: Array) -> bool:
    """By repeated squaring, which is faster than eigenvalues on the long chains of a dead time."""
    with np.errstate(all="ignore"):
        for _ in range(DOUBLINGS):
            if not 0.5 < (size := float(np.linalg.norm(A))) < 1e100:
                return size <= 0.5
            A = A @ A
    return False


def _slack(P: Array, E: Array) -> Array:
    return np.eye(E.shape[1]) - E.T @ P @ E


def _doubled(A: Array, G: Array, H: Array, E: Array) -> Array:
    """``P = H + A' P (I + G P)^-1 A``, by the doubling algorithm: each pass doubles the horizon."""
    n = len(A)
    for _ in range(DOUBLINGS):
        solved = np.linalg.solve(np.eye(n) + G @ H, np.hstack([A, G]))
        change = A.T @ H @ solved[:, :n]
        A, G = A @ solved[:, :n], G + A @ solved[:, n:] @ A.T
        G, H = (G + G.T) / 2, H + (change + change.T) / 2
        if not np.trace(change) >= -1e-9 * np.trace(H):  # the cost of a longer game cannot fall
            break
        np.linalg.cholesky(_slack(H, E))
        if np.abs(change).max() <= CONVERGED * np.abs(H).max():
            return H
    raise np.linalg.LinAlgError("the game has no finite value")
