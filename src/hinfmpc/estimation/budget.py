"""Keep the energy budget, and notice when the measurements contradict the premises."""

from __future__ import annotations

import math
from typing import NamedTuple

from hinfmpc.arrays import Array
from hinfmpc.estimation.forecast import Forecast, announced, refilled
from hinfmpc.estimation.monitor import Evidence

PATIENCE = 5  # steps that must agree with the premises before they are trusted again
MOST_PATIENCE = 80
RELAPSE = 50  # a new contradiction within this many steps of trust doubles the wait
CONTRADICTED = "recent measurements contradict the forecast or the plant set"


class EnergyBudget(NamedTuple):
    """The gust energy still to come: ``sigma_t`` in the paper's (35d).

    ``stated`` is the last budget given. ``consistent_steps`` counts from the last contradiction,
    and the premises are trusted again when it reaches ``patience``.
    """

    step: int
    remaining: float
    stated: float
    consistent_steps: int
    patience: int
    peak: Array | float

    @classmethod
    def first(cls, forecast: Forecast, override: float | None) -> EnergyBudget:
        energy = announced(forecast, 0, override)
        assert energy is not None
        return cls(0, energy, energy, MOST_PATIENCE + RELAPSE, PATIENCE, 0.0)

    @property
    def suspicious(self) -> bool:
        return self.consistent_steps < self.patience

    def after(
        self, forecast: Forecast, override: float | None, gust: Evidence | None
    ) -> EnergyBudget:
        """The budget one step on. ``gust`` is None if the transition was not seen.

        The paper's Lemma 4 has ``sigma_(t+1) = sigma_t - |w(t)|^2``. As ``w`` is not measured, a
        lower bound on ``|w(t)|`` takes its place.
        """
        step, remaining, stated, consistent_steps, patience, peak = self
        news = announced(forecast, step + 1, override)
        if gust is not None and gust.least - gust.rounding > math.sqrt(remaining):
            if consistent_steps >= patience:
                relapse = consistent_steps < patience + RELAPSE
                patience = min(2 * patience, MOST_PATIENCE) if relapse else PATIENCE
            remaining, consistent_steps = stated, 0
        elif gust is not None:
            remaining = refilled(forecast, max(remaining - gust.least**2, 0.0))
            consistent_steps, peak = min(consistent_steps + 1, MOST_PATIENCE + RELAPSE), gust.peak
        if news is not None:
            remaining = stated = news
        return EnergyBudget(step + 1, remaining, stated, consistent_steps, patience, peak)
