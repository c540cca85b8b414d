"""A fixed gain in the user's own names and units."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Goals
from hinfmpc.synthesis.disturbances import Disturbances
from hinfmpc.synthesis.geometry import Geometry


@dataclass(frozen=True, eq=False, repr=False)
class NamedDesign:
    """A fixed gain about an operating point: ``u - u0 = K (x - x0)``, with ``x`` as in ``states``.

    ``design`` is its certificate, for signals measured in standard deviations. It starts at rest.
    Save it with ``hinfmpc.save(named_design, path)``.
    """

    design: Design
    model: Model
    goals: Goals
    centre: Array
    disturbances: Disturbances
    notes: tuple[str, ...]

    @property
    def gamma(self) -> float:
        return self.design.gamma

    @property
    def states(self) -> tuple[str, ...]:
        return self.model.plants.names[: self.model.layout.n_states]

    @property
    def K(self) -> Array:
        """The gain in the user's units."""
        layout, scale = self.model.layout, self.model.scale
        signals = [signal for signal, _ in layout.entries[: layout.n_states]]
        gain: Array = scale[layout.outputs :, None] * self.design.K / scale[signals]
        return gain

    @property
    def operating_point(self) -> dict[str, float]:
        return self.model.named(self.centre)

    @property
    def guarantee(self) -> str:
        return self.design.guarantee

    @property
    def certified(self) -> bool:
        return self.verify()

    def verify(self) -> bool:
        """Check the certificate again, and that it is for these limits and disturbances."""
        geometry, design, sizes = Geometry(self.model, self.goals), self.design, self.disturbances
        push = geometry.push(self.centre, np.zeros(geometry.outputs))
        return (
            np.array_equal(design.plants.centre, self.model.plants.centre)
            and np.allclose(design.spec.limited, geometry.spec.limited, rtol=1e-12, atol=0)
            and np.allclose(design.spec.performance, geometry.spec.performance, rtol=1e-12, atol=0)
            and np.array_equal(design.plants.shape, sizes.shape)
            and design.energy >= sizes.energy
            and design.persistent >= sizes.persistent + push
            and replace(
                design, spec=design.spec._replace(y_max=geometry.margins(self.centre))
            ).verify()
        )

    def __repr__(self) -> str:
        return f"NamedDesign(gamma={self.gamma:.6g}, at {self.operating_point})"
