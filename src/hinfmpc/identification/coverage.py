"""Widen a plant set until it matches given plants at every frequency.

A certificate for the set is a small-gain argument, so it then covers those plants too, whatever
their order or dead time; see docs/theory/paper.md.
"""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.identification.model_error import error_response
from hinfmpc.models.frequency import ANGLES, Response
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.plant_set import PlantSet

PATH = 0.25, 0.5, 0.75  # shares of the way from the fit to a rival
COARSE = slice(None, None, 4)
SPARE_RADIUS = 0.5  # a plant that the log shows is itself an estimate
RESHAPING_MARGIN = 2.0  # the widths are those about the fit, and are larger for other noise models
RESHAPING_STEPS = 30
STEP_SIZE = 0.35
SHARPNESS = 12.0  # of the soft maximum over frequency


class Coverage:
    """What a set must cover: its own frequency responses, and those of ``rivals``.

    Each rival is a plant's `error_response`.
    """

    def __init__(self, layout: LaggedState, plants: PlantSet, rivals: list[Response]) -> None:
        self.plants, p = plants, layout.outputs
        own, whitened = error_response(layout, plants.centre[:p]), layout.response(ANGLES)
        whitened = plants.whitener @ whitened
        bases, radii = [], []
        # Stability carries over only along a whole path of covered plants.
        cases = [(plant, slice(None)) for plant in (own, *rivals)]
        cases += [(own + share * (rival - own), COARSE) for rival in rivals for share in PATH]
        for plant, angles in cases:
            # The signals that this plant can produce at each frequency, and the fit's error there.
            signals = np.linalg.svd(plant[angles])[2][:, p:].conj().transpose(0, 2, 1)
            basis, sizes = np.linalg.qr(whitened[angles] @ signals)
            errors = np.linalg.solve(plants.spread_factor[:p], own[angles] @ signals)
            distance = np.linalg.norm(errors @ np.linalg.pinv(sizes), 2, axis=(1, 2))
            bases.append(basis)
            radii.append(np.maximum(distance + SPARE_RADIUS, 1.0))
        self.widening = float(np.concatenate(radii).max())
        self._needs = np.concatenate(bases) / np.concatenate(radii)[:, None, None]

    def widened(self, at_least: float) -> PlantSet:
        """By one factor in all directions, so that it still holds every plant that it held."""
        if (factor := max(self.widening, at_least)) == 1:
            return self.plants
        return self._mapped(factor * np.eye(len(self.plants.whitener)))

    def reshaped(self, loop: Response) -> PlantSet:
        """Wide only where it must be, and narrow where ``loop`` is sensitive to model error.

        ``loop`` is a regulator's response from the model error to ``(x, u)``. Directions that only
        change the colour of the noise shrink, as no frequency response needs them.
        """
        feedback, size = self.plants.whitener @ loop, len(self.plants.whitener)
        shape = best = np.eye(size)
        lowest, needs, feedback = np.inf, self._needs[::2].copy(), feedback[::2].copy()
        for _ in range(RESHAPING_STEPS):
            least, grow = _extreme(_product(shape, needs), smallest=True)
            peak, shrink = _extreme(_product(shape, feedback), smallest=False)
            if peak / least < lowest:
                lowest, best = peak / least, shape
            rates, axes = np.linalg.eigh(grow - shrink)
            shape = (axes * np.exp(STEP_SIZE * rates)) @ axes.T @ shape
        least = _extreme(_product(best, self._needs), smallest=True)[0]
        return self._mapped(RESHAPING_MARGIN * best / least)

    def _mapped(self, shape: Array) -> PlantSet:
        plants = self.plants
        # The effect of the constant and of measured signals stays at least as uncertain as it was.
        whole = np.hstack([shape @ plants.whitener, shape @ plants.measured_whitener])
        before, after = (
            np.linalg.norm(part, axis=0)
            for part in (plants.measured_whitener, shape @ plants.measured_whitener)
        )
        whitener, measured = np.split(whole, [plants.whitener.shape[1]], axis=1)
        measured = measured * np.maximum(before / after, 1.0)
        return plants._replace(whitener=whitener.copy(), measured_whitener=measured)


def _product(shape: Array, responses: Response) -> Response:
    """``shape @ responses`` as one matrix product, which is many times faster than a stack."""
    return np.asarray(np.tensordot(shape, responses, (1, 1)).transpose(1, 0, 2), np.complex128)


def _extreme(responses: Response, smallest: bool) -> tuple[float, Array]:
    """The extreme singular value over frequency, and the directions that come near to it."""
    squares, vectors = np.linalg.eigh(responses.conj().transpose(0, 2, 1) @ responses)
    sizes = np.sqrt(np.maximum(squares, 1e-200))
    extreme = float(sizes.min() if smallest else sizes.max())
    weights = (extreme / sizes if smallest else sizes / extreme) ** SHARPNESS
    directions = responses @ vectors * (np.sqrt(weights / weights.sum()) / sizes)[:, None, :]
    columns = directions.transpose(1, 0, 2).reshape(responses.shape[1], -1)
    return extreme, (columns @ columns.conj().T).real
