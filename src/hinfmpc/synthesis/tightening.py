"""The least gamma and growth that a given gain and ellipsoid can claim, for a set with one form."""

import math

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.certificate.certificate import Certificate
from hinfmpc.certificate.check import EPSILON
from hinfmpc.specification.task import Candidate, Task

MARGIN = 1e-7
MULTIPLIER_FACTORS = 2 ** (np.arange(-8, 9) / 4)
SIZE_FACTORS = 1 + 2 ** (np.arange(-18, 7) / 2)


def tightened(task: Task, K: Array, Q: Array, decay: float, multiplier: float) -> Certificate:
    """Claims for a multiple of ``Q^-1``, with their reach. They are **not yet checked**.

    ``multiplier`` is near one with which ``Q`` decays. Raises `LinAlgError` if it does not decay.
    """
    plants, spec, n = task.plants, task.spec, len(Q)
    root = np.linalg.cholesky(Q)
    inverse, signals = np.linalg.inv(root), np.vstack([root, K @ root])
    P, loop = inverse.T @ inverse, inverse @ plants.centre @ signals
    # Well above what the check allows for rounding.
    margin = MARGIN + 4 * EPSILON * len(signals) * float(np.diag(P) @ np.diag(Q))
    spread, whitener = inverse @ plants.spread_factor, plants.whitener @ signals
    multipliers = multiplier * MULTIPLIER_FACTORS

    def reduced(rate: float, E: Array, outputs: Array) -> tuple[Array, Array]:
        """The inequality holds if ``diag(growth I, size I)`` exceeds one of these matrices."""
        into, out = np.hstack([spread, inverse @ E]), np.vstack([outputs @ signals, whitener])
        keep = 1 - margin
        slack = np.linalg.cholesky(rate * keep * np.eye(n) - loop.T @ loop / keep)
        through = np.linalg.solve(slack, np.hstack([loop.T @ into / keep, out.T]))
        coupling = through.T @ through
        coupling[: into.shape[1], : into.shape[1]] += into.T @ into / keep
        return _without_model_error(coupling / keep, spread.shape[1], len(whitener), multipliers)

    usable, couplings = reduced(decay, plants.E @ plants.shape, spec.performance[:0])
    growths = np.linalg.eigvalsh(couplings)[:, -1]
    growth, decay_multiplier = growths.min(), usable[growths.argmin()]
    usable, couplings = reduced(1.0, plants.E, spec.performance)
    index, size, gamma = _least_gamma(couplings, plants.E.shape[1])
    first_form = np.eye(len(plants.forms))[0] / size
    claims = Candidate(
        K, size * (P + P.T) / 2, gamma, usable[index] * first_form,
        decay, float(size * growth), decay_multiplier * first_form,
    )  # fmt: skip
    reach = np.linalg.norm(spec.limited @ signals, axis=1) / math.sqrt(size)
    return Certificate(task, claims, reach)


def _without_model_error(
    coupling: Array, first: int, last: int, multipliers: Array
) -> tuple[Array, Array]:
    """Schur complements against ``I / a`` in the first rows and ``a I`` in the last, for each a."""
    values, vectors = np.linalg.eigh(coupling[-last:, -last:])
    multipliers = multipliers[multipliers > values[-1]]
    across = coupling[:-last, -last:] @ vectors
    rest = coupling[:-last, :-last] + across / (multipliers[:, None, None] - values) @ across.T
    slack = np.eye(first) / multipliers[:, None, None] - rest[:, :first, :first]
    usable = np.linalg.eigvalsh(slack)[:, 0] > 0
    if not usable.any():
        raise np.linalg.LinAlgError("no multiplier covers the set")
    rest, slack = rest[usable], slack[usable]
    added = rest[:, first:, :first] @ np.linalg.solve(slack, rest[:, :first, first:])
    return multipliers[usable], rest[:, first:, first:] + added


def _least_gamma(couplings: Array, channels: int) -> tuple[int, float, float]:
    """Which coupling, and what factor on ``P``, give the least gamma; and that gamma."""
    values, vectors = np.linalg.eigh(couplings[:, channels:, channels:])
    across = (couplings[:, :channels, channels:] @ vectors)[:, None]
    sizes = values[:, -1:] * SIZE_FACTORS
    added = across / (sizes[:, :, None] - values[:, None])[:, :, None] @ across.swapaxes(2, 3)
    squares = sizes * np.linalg.eigvalsh(couplings[:, None, :channels, :channels] + added)[..., -1]
    index, place = np.unravel_index(squares.argmin(), squares.shape)
    return int(index), float(sizes[index, place]), math.sqrt(squares[index, place])
