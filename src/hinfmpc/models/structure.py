"""What is known of a plant before any data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hinfmpc.arrays import Array


@dataclass(frozen=True, eq=False)
class Structure:
    """``[A B]`` is ``known`` plus unknown entries in ``fitted_rows`` and ``fitted_columns``.

    Past samples, delays and the memory of a rate limit are all known rows. ``names`` labels the
    entries of ``(x, u, measured)`` in messages.
    """

    known: Array
    fitted_rows: tuple[int, ...]
    fitted_columns: tuple[int, ...]
    names: tuple[str, ...]

    @classmethod
    def unknown(cls, states: int, inputs: int, measured: int = 0) -> Structure:
        counts = (("x", states), ("u", inputs), ("measured", measured))
        names = tuple(f"{letter}[{i}]" for letter, count in counts for i in range(count))
        columns = states + inputs
        return cls(np.zeros((states, columns)), tuple(range(states)), tuple(range(columns)), names)

    @property
    def feedback_count(self) -> int:
        """How many fitted columns are states that the noise reaches through known rows alone."""
        n = len(self.known)
        noisy = np.isin(np.arange(n), self.fitted_rows)
        for _ in range(n):
            noisy |= self.known[:, :n][:, noisy].any(axis=1)
        return len(set(np.flatnonzero(noisy).tolist()) & set(self.fitted_columns))
