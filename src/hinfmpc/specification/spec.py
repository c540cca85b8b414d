"""What the controller is asked to do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array, frozen
from hinfmpc.errors import DataError
from hinfmpc.models.plant_set import PlantSet

MAX_ROWS = 200


class Spec(arrays.Sealed):
    """Keep ``y1 = C1 x + D1 u`` small, and ``y2 = C2 x + D2 u <= y_max`` at all times.

    These are the paper's (1b), (1c) and (2), for ``n`` states and ``m`` inputs. The limits are
    optional. A two-sided limit is two rows of opposite sign. An invariant ellipsoid is
    symmetric, so the nearer side decides; under a plan, each row limits its own side only. Only
    rows that limit the inputs alone are kept by a step that is not certified.

    Parameters
    ----------
    C1 : array_like, shape (p1, n)
        The performance output's weights on the state. ``gamma`` is in units of ``y1`` per unit
        of ``w``.
    D1 : array_like, shape (p1, m)
        Its weights on the input. Give every input some, or the best gain may be very large.
    C2 : array_like, shape (p2, n), optional
        The limited outputs' coefficients on the state. Zero if only ``D2`` is given.
    D2 : array_like, shape (p2, m), optional
        Their coefficients on the input. Zero if only ``C2`` is given.
    y_max : array_like, shape (p2,), optional
        The upper limits, in the units of ``y2``. Each must be above 0.
    limit_names : sequence of str, length p2, optional
        Labels for the limits in messages and plots.

    Attributes
    ----------
    performance : ndarray, shape (p1, n + m)
        ``[C1 D1]``.
    limited : ndarray, shape (p2, n + m)
        ``[C2 D2]``.

    Raises
    ------
    DataError
        If an entry is not finite, the shapes disagree, ``C1`` and ``D1`` are both zero, a limit
        is not above 0, ``y_max`` comes without rows or rows without it, or ``p1`` or ``p2``
        exceeds 200.
    """

    def __init__(
        self,
        C1: ArrayLike,
        D1: ArrayLike,
        C2: ArrayLike | None = None,
        D2: ArrayLike | None = None,
        y_max: ArrayLike | None = None,
        limit_names: Sequence[str] | None = None,
    ) -> None:
        self.C1 = arrays.matrix("C1", C1)
        self.D1 = arrays.matrix("D1", D1, len(self.C1))
        if not (self.C1.any() or self.D1.any()):
            raise DataError("C1 and D1 are zero, so there is no output to keep small")
        if (y_max is None) != (C2 is None and D2 is None):
            raise DataError("limits need y_max together with C2, D2 or both")
        self.y_max = arrays.vector("y_max", () if y_max is None else y_max)
        count = len(self.y_max)
        if max(count, len(self.C1)) > MAX_ROWS:
            raise DataError(f"a Spec takes at most {MAX_ROWS} outputs and {MAX_ROWS} limits")
        self.C2 = _limit_rows("C2", C2, count, self.C1.shape[1])
        self.D2 = _limit_rows("D2", D2, count, self.D1.shape[1])
        self.performance = frozen(np.hstack([self.C1, self.D1]))
        self.limited = frozen(np.hstack([self.C2, self.D2]))
        self.limit_names = self._default_names() if limit_names is None else tuple(limit_names)
        if len(self.limit_names) != count:
            raise DataError(f"there are {count} limits but {len(self.limit_names)} limit_names")
        for row, (name, bound) in enumerate(zip(self.limit_names, self.y_max, strict=True)):
            if bound <= 0:
                raise DataError(
                    f"the limit {name} <= {bound:g} (y_max[{row}]) excludes the origin or leaves "
                    "no room around it. The controller steers to the origin, so each y_max must "
                    "be above 0: measure the signals from an operating point inside the limits"
                )
        self._seal()

    def without_limits(self) -> Spec:
        """Drop the limits.

        Returns
        -------
        Spec
            One with the same ``C1`` and ``D1``, and no ``y2``.
        """
        return Spec(self.C1, self.D1)

    def sides(self) -> list[tuple[int, int]]:
        """Pair the rows of ``[C2 D2]`` that limit one output from opposite sides.

        Returns
        -------
        list of (int, int)
            For each limited output, its row and its opposite row, or its own row twice.
        """
        pairs: list[tuple[int, int]] = []
        unpaired: dict[bytes, int] = {}
        for index, row in enumerate(self.limited):
            place = unpaired.pop((0.0 - row).tobytes(), None)
            if place is None:
                unpaired[(0.0 + row).tobytes()] = len(pairs)
                pairs.append((index, index))
            else:
                pairs[place] = (pairs[place][0], index)
        return pairs

    def __repr__(self) -> str:
        return f"Spec({len(self.C1)} outputs, {len(self.y_max)} limits)"

    def _default_names(self) -> tuple[str, ...]:
        signals = [f"x[{i}]" for i in range(self.C1.shape[1])]
        signals += [f"u[{i}]" for i in range(self.D1.shape[1])]
        names = []
        for index, row in enumerate(self.limited):
            used = np.flatnonzero(row)
            if len(used) == 1 and abs(row[used[0]]) == 1:
                names.append(("-" if row[used[0]] < 0 else "") + signals[used[0]])
            else:
                names.append(f"y2[{index}]")
        return tuple(names)


def require_match(plants: PlantSet, spec: Spec) -> None:
    for name, value, kind in (("plants", plants, PlantSet), ("spec", spec, Spec)):
        if not isinstance(value, kind):
            raise DataError(f"{name} must be a hinfmpc.{kind.__name__}, not {type(value).__name__}")
    if spec.C1.shape[1] != plants.n_states:
        raise DataError(f"C1 has shape {spec.C1.shape}, but the plant has {plants.n_states} states")
    if spec.D1.shape[1] != plants.n_inputs:
        raise DataError(f"D1 has shape {spec.D1.shape}, but the plant has {plants.n_inputs} inputs")


def _limit_rows(name: str, value: ArrayLike | None, rows: int, cols: int) -> Array:
    if value is None:
        return frozen(np.zeros((rows, cols)))
    try:
        return arrays.matrix(name, value, rows, cols)
    except DataError as error:
        raise DataError(f"{error} (a row for each y_max, and columns as in {name[0]}1)") from None
