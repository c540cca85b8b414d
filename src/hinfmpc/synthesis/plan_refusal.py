"""Why no steady state has room for a plan's tube, with advice that has been tried."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.errors import Infeasible
from hinfmpc.rounding import round_down, round_up
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.load_model import LoadModel
from hinfmpc.synthesis.tube import Kernels
from hinfmpc.synthesis.tube_gain import fits_at_rest, largest_share
from hinfmpc.synthesis.wanted_law import Targets

ADVICE = 0.8  # of the size that would just fit
WIDENINGS = np.geomspace(1e-3, 1e4, 90)  # in the units of a side


def no_room(
    plant: LoadModel, goals: Goals, targets: Targets, candidates: list[Kernels], stated: Array
) -> Infeasible:
    """``stated`` are the persistent size and the gust's, as far as the user gave them."""

    def widths(kernels: Kernels) -> Array:
        return np.asarray(stated @ np.array(kernels.steady_widths()))

    def share(kernels: Kernels) -> float:
        return largest_share(plant, targets, kernels, np.zeros(len(plant.kinds)), widths(kernels))

    kernels = max(candidates, key=share)
    fraction, remedies = round_down(ADVICE * max(share(kernels), 0.0)), []
    if fraction:
        sizes = ("persistent", goals.persistent, fraction), ("energy", goals.energy, fraction**2)
        smaller = [f"{key} = {round_down(size * factor):g}" for key, size, factor in sizes if size]
        remedies.append(" with ".join(smaller))

    # Each limit alone is tried first, and then all of them together.
    count, binding = len(plant.kinds), list[int]()
    for trial, eased in enumerate((*np.diag(plant.is_limited), plant.is_limited)):
        if trial == count and binding:
            break
        if needed := _least_widening(plant, targets, kernels, widths(kernels), eased):
            binding += (sides := np.flatnonzero(eased).tolist())
            more = [round_up(needed / ADVICE * plant.side_units[side], 2) for side in sides]
            pairs = [
                f"{plant.side_names[i]} wider by {by:g}" for i, by in zip(sides, more, strict=True)
            ]
            remedies.append(f"the limit on {' and on '.join(pairs)}, at each end")

    names = [plant.side_names[side] for side in binding]
    starts = tuple(f"{name.removeprefix('the rate of ')} " for name in names)
    rows = [row for row, limit in enumerate(plant.geometry.limit_names) if limit.startswith(starts)]
    culprit = f"the limit on {' and on '.join(names)}" if names else "the limits"
    against = "the stated disturbances and the model error" if stated.any() else "the model error"
    advice = f" This would work: {'; or '.join(remedies)}." if remedies else ""
    return Infeasible(
        f"at no steady state can {culprit} be certified against {against}.{advice} A longer log "
        "with larger moves lessens the model error",
        "limits",
        fraction or None,
        tuple(rows),
    )


def _least_widening(
    plant: LoadModel, targets: Targets, kernels: Kernels, widths: Array, eased: Array
) -> float:
    """0 if none is enough."""
    low, high = 0, len(WIDENINGS)
    while low < high:
        middle = (low + high) // 2
        fits = fits_at_rest(plant, targets, kernels, widths - WIDENINGS[middle] * eased)
        low, high = (low, middle) if fits else (middle + 1, high)
    return float(WIDENINGS[low]) if low < len(WIDENINGS) else 0.0
