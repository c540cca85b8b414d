"""A fixed gain in the user's own names and units."""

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

    `Problem.design` makes one, and ``hinfmpc.save(named_design, path)`` saves it. Its limits are
    certified for a plant that starts in steady state at `operating_point`, under ``disturbances``.

    Parameters
    ----------
    design : Design
        The certificate, for signals in standard deviations and a start in steady state.
    model : Model
        The plant set, with the names and scales of its p outputs and m inputs.
    goals : Goals
        The weights, limits and set-points, in the user's units.
    centre : ndarray, shape (p + m,)
        The operating point, in standard deviations from the model's offset.
    disturbances : Disturbances
        The sizes of disturbance that the certificate allows for.
    notes : tuple of str
        What was chosen or assumed, and any warnings.
    """

    design: Design
    model: Model
    goals: Goals
    centre: Array
    disturbances: Disturbances
    notes: tuple[str, ...]

    @property
    def gamma(self) -> float:
        """The bound on the H-infinity norm, for signals in standard deviations."""
        return self.design.gamma

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the n entries of ``x``, such as ``T1(t-1)``."""
        return self.model.plants.names[: self.model.layout.n_states]

    @property
    def K(self) -> Array:
        """The gain on plain lags, in the user's units, of shape (m, n)."""
        layout, scale = self.model.layout, self.model.scale
        signals = [signal for signal, _ in layout.entries[: layout.n_states]]
        gain: Array = scale[layout.outputs :, None] * layout.plain_gain(self.design.K)
        gain /= scale[signals]
        return gain

    @property
    def operating_point(self) -> dict[str, float]:
        """Each signal's steady value, by name and in the user's units."""
        return self.model.named(self.centre)

    @property
    def guarantee(self) -> str:
        """Whether the guarantee is deterministic or statistical, and what it rests on."""
        return self.design.guarantee

    @property
    def certified(self) -> bool:
        """Whether `verify` passes."""
        return self.verify()

    def verify(self) -> bool:
        """Check the certificate again, and that it is for these limits and disturbances.

        Returns
        -------
        bool
            Whether both hold.
        """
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
