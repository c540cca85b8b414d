"""Every plant that fits the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc.arrays import Array, frozen
from hinfmpc.errors import DataError
from hinfmpc.models.lagged import LaggedState
from hinfmpc.models.noise import NoiseModel
from hinfmpc.models.regression import Ellipsoid, Regression
from hinfmpc.models.samples import Data
from hinfmpc.models.signal_scale import model_scale
from hinfmpc.models.structure import Structure

MAX_STATES = 100
MAX_LAGGED_STATES = 400  # most of these only hold a dead time
MAX_INPUTS = 50


class PlantSet(arrays.Sealed):
    """The plants ``x+ = A x + B u + E w`` that the data and the noise model leave possible.

    Under Assumption 1 this is the paper's set ``Sigma``, equation (8): every ``(A, B)`` for which
    ``W = X+ - A X - B U``, equation (5), obeys the bound (6). It is in the units of the data.

    Parameters
    ----------
    data : Data
        Samples of n states and m inputs.
    noise : Confidence, EnergyBound, SampleBound or QuadraticBound
        A statement about the noise in them.
    E : array_like, shape (n, p), optional
        How the disturbance to be rejected enters; by default, straight into each fitted state.
        It sets the units of ``gamma`` and ``energy``: if you rescale the states by ``T``, pass
        ``E=T`` to get the same controller. With fewer columns than states, an error in any other
        direction contradicts the set. ``noise`` always speaks of the states, in their units.
    structure : Structure, optional
        Entries of ``[A B]`` that are known exactly.

    Raises
    ------
    DataError
        If an argument is malformed, there are over 100 states or 50 inputs, or the samples
        are too few or contradict ``noise``.
    NotExcited
        If the data never move in some direction. It is both an `Infeasible` and a `DataError`.

    Attributes
    ----------
    centre, spread, whitener
        The set is ``[A B] = centre + D @ whitener`` with ``D D^T <= spread``.
    measured_centre, measured_whitener
        The same for the effect of ``data.measured``, with the same ``D``.
    forms
        Matrices ``N`` with ``[I D] N [I D]^T >= 0`` for every plant in the set.
    constraints
        With a `SampleBound`, what each sample demands besides. Designs turn these into forms.
    shape
        A forecast bounds ``v``, where ``w = shape @ v``. Its norm is at most 1, and it is the
        identity unless a named problem takes it from the residuals.
    scale
        A typical size for each state and input.
    """

    def __init__(
        self,
        data: Data,
        noise: NoiseModel,
        *,
        E: ArrayLike | None = None,
        structure: Structure | None = None,
    ) -> None:
        if not isinstance(data, Data):
            raise DataError(f"data must be a hinfmpc.Data, not {type(data).__name__}")
        if not isinstance(noise, NoiseModel):
            raise DataError(f"noise must be a model such as EnergyBound(0.01), not {noise!r}")
        n, m, extra = data.n_states, data.n_inputs, data.measured.shape[1]
        require_size(n, m)
        structure = structure or Structure.unknown(n, m, extra)
        ellipsoid = noise.ellipsoid(regression_of(data, structure))
        squares = np.concatenate([np.einsum("ij,ij->j", part, part) for part in (data.x, data.u)])
        scale = np.sqrt(np.where(squares > 0, squares / len(data), 1))
        to_columns = np.eye(n + m)[structure.fitted_columns, :]
        self._assemble(ellipsoid, structure, to_columns, noise, len(data), scale, E)

    def _assemble(
        self,
        ellipsoid: Ellipsoid,
        structure: Structure,
        to_columns: Array,
        noise: NoiseModel,
        samples: int,
        scale: Array,
        E: ArrayLike | None = None,
    ) -> None:
        """The first regressors are ``to_columns @ (x, u)``, and the others are measured."""
        n, fitted = len(structure.known), len(to_columns)
        to_rows = np.eye(n)[:, structure.fitted_rows]
        self.noise: NoiseModel | None = noise
        self.samples, self.names, self.scale = samples, structure.names, frozen(scale)
        self.centre = frozen(structure.known + to_rows @ ellipsoid.centre[:, :fitted] @ to_columns)
        self.spread = frozen(to_rows @ ellipsoid.spread @ to_rows.T)
        self.whitener = frozen(ellipsoid.whitener[:, :fitted] @ to_columns)
        self.measured_centre = frozen(to_rows @ ellipsoid.centre[:, fitted:])
        self.measured_whitener = frozen(ellipsoid.whitener[:, fitted:])
        self.E = frozen(to_rows) if E is None else _channel(E, n)
        self.shape = np.eye(self.E.shape[1])
        form = -np.eye(n + len(self.whitener))
        form[:n, :n] = self.spread
        self.forms = frozen([form])
        self.constraints = ellipsoid.constraints
        if self.constraints is not None:
            self.constraints = replace(self.constraints, axes=to_rows @ self.constraints.axes)
        self._seal()

    @classmethod
    def from_model(cls, A: ArrayLike, B: ArrayLike, E: ArrayLike | None = None) -> PlantSet:
        """One known discrete-time plant: the model-based case of Chen and Scherer.

        Parameters
        ----------
        A : array_like, shape (n, n)
            The state matrix.
        B : array_like, shape (n, m)
            The input matrix.
        E : array_like, shape (n, p), optional
            How the disturbance enters. The default, the identity, gives the paper's equation (1a),
            ``x+ = A x + B u + w``.

        Returns
        -------
        PlantSet
            A set of that plant alone.

        Raises
        ------
        DataError
            If a matrix is not finite or has the wrong shape, ``E`` is zero, or there are over 100
            states or 50 inputs.
        """
        n = len(arrays.matrix("A", A))
        A, B = arrays.matrix("A", A, n, n), arrays.matrix("B", B, n)
        m = B.shape[1]
        require_size(n, m)
        plants = cls.__new__(cls)
        plants.noise, plants.samples, plants.constraints = None, 0, None
        plants.names = Structure.unknown(n, m).names
        plants.centre = frozen(np.hstack([A, B]))
        plants.spread = frozen(np.zeros((n, n)))
        plants.whitener = np.zeros((0, n + m))
        plants.measured_centre, plants.measured_whitener = np.zeros((n, 0)), np.zeros((0, 0))
        plants.E = frozen(np.eye(n)) if E is None else _channel(E, n)
        plants.shape = np.eye(plants.E.shape[1])
        plants.scale = frozen(model_scale(A, B, plants.E))
        plants.forms = np.zeros((0, n, n))
        plants._seal()
        return plants

    @property
    def guarantee(self) -> str:
        """The kind of guarantee that a design for this set carries, and its premise."""
        if self.noise is None:
            return "deterministic, if the model is exact"
        return f"{self.noise.kind}, if {self.noise.premise}"

    @property
    def n_states(self) -> int:
        """The number of states, n."""
        return len(self.centre)

    @property
    def n_inputs(self) -> int:
        """The number of inputs, m."""
        return int(self.centre.shape[1]) - self.n_states

    @property
    def A(self) -> Array:
        """The best-fitting state matrix, n by n."""
        return self.centre[:, : self.n_states]

    @property
    def B(self) -> Array:
        """The best-fitting input matrix, n by m."""
        return self.centre[:, self.n_states :]

    @property
    def spread_factor(self) -> Array:
        """A matrix ``F`` of full column rank with ``F F^T = spread``."""
        rows = np.flatnonzero(np.diag(self.spread))
        factor: Array = np.linalg.cholesky(self.spread[np.ix_(rows, rows)])
        return np.eye(self.n_states)[:, rows] @ factor

    def contains(self, A: ArrayLike, B: ArrayLike) -> bool:
        """Whether the plant ``(A, B)`` is in the set, up to rounding.

        Parameters
        ----------
        A : array_like, shape (n, n)
            The state matrix.
        B : array_like, shape (n, m)
            The input matrix.

        Returns
        -------
        bool
            Under Assumption 1, whether the plant obeys equation (7).

        Raises
        ------
        DataError
            If a matrix is not finite or has the wrong shape.
        """
        n, m = self.n_states, self.n_inputs
        plant = np.hstack([arrays.matrix("A", A, n, n), arrays.matrix("B", B, n, m)])
        offset = plant - self.centre
        rows = np.diag(self.spread) > 0
        columns = self.whitener.any(axis=0)
        known = ~np.outer(rows, columns)
        if (np.abs(offset) > 1e-12 * np.outer(self.scale[:n], 1 / self.scale))[known].any():
            return False
        if known.all():
            return True
        if self.constraints is not None:
            return self.constraints.allow(offset[:, columns], self.whitener[:, columns])
        whitened = np.linalg.solve(self.spread_factor[rows], offset[np.ix_(rows, columns)])
        # The least solution uses the freedom that is left in the effect of measured signals.
        sizes = np.linalg.norm(self.whitener[:, columns], axis=0)
        whitener, whitened = self.whitener[:, columns] / sizes, whitened / sizes
        deviation = np.linalg.lstsq(whitener.T, whitened.T, rcond=1e-14)[0].T
        exact = np.abs(deviation @ whitener - whitened).max() <= 1e-9
        return bool(exact and np.linalg.norm(deviation, 2) <= 1 + 1e-9)

    def sample(self, rng: np.random.Generator, edge: bool = True) -> tuple[Array, Array]:
        """A random plant ``(A, B)`` from the edge of the set, or from anywhere in it.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of randomness.
        edge : bool
            Whether to draw from the boundary of the set, or from anywhere in it.

        Returns
        -------
        A : ndarray, shape (n, n)
        B : ndarray, shape (n, m)
        """
        plant = self.centre + self.deviation(rng, edge) @ self.whitener
        return plant[:, : self.n_states], plant[:, self.n_states :]

    def deviation(self, rng: np.random.Generator, edge: bool = True) -> Array:
        """A random model error ``D``, for which ``centre + D @ whitener`` is in the set.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of randomness.
        edge : bool
            Whether to draw from the boundary of the set, or from anywhere in it.

        Returns
        -------
        ndarray, shape (n, len(whitener))
        """
        if not len(self.whitener):
            return np.zeros((self.n_states, 0))
        factor = self.spread_factor
        draw = rng.standard_normal((factor.shape[1], len(self.whitener)))
        if self.constraints is not None:
            return self.constraints.towards(draw, 1.0 if edge else rng.uniform())
        left, _, right = np.linalg.svd(draw, full_matrices=False)
        radii = np.ones(len(right)) if edge else rng.uniform(size=len(right))
        deviation: Array = factor @ (left * radii) @ right
        return deviation

    def __repr__(self) -> str:
        source = f"{self.samples} samples, {self.noise!r}" if self.noise else "one known model"
        return f"PlantSet({self.n_states} states, {self.n_inputs} inputs, {source})"


def lagged_plants(
    ellipsoid: Ellipsoid,
    layout: LaggedState,
    names: Sequence[str],
    noise: NoiseModel,
    samples: int,
    scale: Array,
) -> PlantSet:
    """The set whose newest outputs have the coefficients ``ellipsoid`` on a layout's regressors."""
    plants = PlantSet.__new__(PlantSet)
    structure = layout.structure(names)
    plants._assemble(ellipsoid, structure, layout.regressor_rows, noise, samples, scale)
    return plants


def require_size(states: int, inputs: int, most: int = MAX_STATES) -> None:
    if not (1 <= states <= most and 1 <= inputs <= MAX_INPUTS):
        raise DataError(
            f"{states} states and {inputs} inputs: the limits are 1 to {most} states and 1 "
            f"to {MAX_INPUTS} inputs (arrays hold one sample a row)"
        )


def _channel(E: ArrayLike, states: int) -> Array:
    channel = arrays.matrix("E", E, states)
    if not channel.any():
        raise DataError("E is zero, so there is no disturbance to reject")
    return channel


def regression_of(data: Data, structure: Structure) -> Regression:
    n, width = structure.known.shape
    rows, columns = list(structure.fitted_rows), structure.fitted_columns
    signals = [*data.x.T, *data.u.T]
    regressors = np.column_stack([*(signals[i] for i in columns), *data.measured.T])
    targets = data.x_next[:, rows]
    known = structure.known[rows]
    if known.any():
        targets = targets - data.x @ known[:, :n].T - data.u @ known[:, n:].T
    names = (*(structure.names[i] for i in columns), *structure.names[width:])
    return Regression(regressors, targets, names, structure.feedback_count, len(data))
