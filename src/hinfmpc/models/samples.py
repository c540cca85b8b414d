"""Transitions of a plant: a state, an input and the state that followed."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from hinfmpc.arrays import Array, finite_array
from hinfmpc.errors import DataError


class Data:
    """Samples ``x_next = A x + B u + w``, one a row, from any number of experiments.

    This is the paper's equation (3). The arrays are transposes of ``X``, ``U`` and ``X+`` in (4).
    Any units will do; the spec, the noise bound and the controller then use the same ones.

    Parameters
    ----------
    x : array_like, shape (J, n)
        States. Here and below, a flat array is one signal.
    u : array_like, shape (J, m)
        Inputs.
    x_next : array_like, shape (J, n)
        The states one step later.
    measured : array_like, shape (J, q), optional
        Signals that also act on ``x_next`` but cannot be set. A column of ones fits an offset.

    Raises
    ------
    DataError
        If an array is empty or not finite, or the shapes disagree.
    """

    def __init__(
        self, x: ArrayLike, u: ArrayLike, x_next: ArrayLike, measured: ArrayLike | None = None
    ) -> None:
        self.x = _signals("x", x)
        self.u = _signals("u", u)
        self.x_next = _signals("x_next", x_next)
        self.measured = self.x[:, :0]
        if measured is not None and np.size(measured):
            self.measured = _signals("measured", measured)
        for name, signals in (("u", self.u), ("measured", self.measured)):
            if len(signals) != len(self.x):
                raise DataError(
                    f"x has shape {self.x.shape} but {name} has shape {signals.shape}: "
                    "each needs the same number of rows, one sample a row"
                )
        if self.x_next.shape != self.x.shape:
            raise DataError(f"x has shape {self.x.shape} but x_next has shape {self.x_next.shape}")

    @classmethod
    def from_trajectory(cls, x: ArrayLike, u: ArrayLike) -> Data:
        """The transitions of one unbroken run.

        Parameters
        ----------
        x : array_like, shape (J + 1, n)
            Consecutive states.
        u : array_like, shape (J, m) or (J + 1, m)
            The input applied at each state. One at the last state is not used.

        Returns
        -------
        Data
            J samples.

        Raises
        ------
        DataError
            If ``x`` has fewer than 2 rows, the lengths disagree, or a value is not finite.
        """
        states, inputs = _signals("x", x), _signals("u", u)
        if len(states) < 2:
            raise DataError("too few samples: a trajectory needs at least 2 rows of x")
        if len(states) - len(inputs) not in (0, 1):
            raise DataError(
                f"x has shape {states.shape} and u has shape {inputs.shape}: "
                "u needs as many rows as x or one fewer, one sample a row"
            )
        return cls(states[:-1], inputs[: len(states) - 1], states[1:])

    @classmethod
    def join(cls, *parts: Data | Iterable[Data]) -> Data:
        """Several experiments as one data set, with no transition between them. Also ``a + b``.

        Parameters
        ----------
        *parts : Data or iterable of Data
            Experiments with the same signals, in the same units.

        Returns
        -------
        Data
            All the samples, in the order given.

        Raises
        ------
        DataError
            If there is no part, one is not a `Data`, or their numbers of signals differ.
        """
        experiments = [
            item for part in parts for item in (part if isinstance(part, Iterable) else [part])
        ]
        if not experiments or not all(isinstance(item, Data) for item in experiments):
            raise DataError("Data.join needs one or more Data objects")
        widths = [(d.n_states, d.n_inputs, d.measured.shape[1]) for d in experiments]
        if len(set(widths)) > 1:
            raise DataError(f"the experiments differ in their (states, inputs, measured): {widths}")
        fields = ("x", "u", "x_next", "measured")
        return cls(*(np.vstack([getattr(d, name) for d in experiments]) for name in fields))

    def __add__(self, other: Data) -> Data:
        return Data.join(self, other)

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"Data({len(self)} samples, {self.n_states} states, {self.n_inputs} inputs)"

    @property
    def n_states(self) -> int:
        """The number of states, n."""
        return int(self.x.shape[1])

    @property
    def n_inputs(self) -> int:
        """The number of inputs, m."""
        return int(self.u.shape[1])


def _signals(name: str, value: ArrayLike) -> Array:
    array = finite_array(name, value)
    if array.ndim not in (1, 2):
        raise DataError(f"{name} must hold one sample a row, but has shape {array.shape}")
    if array.size == 0:
        raise DataError(f"{name} has no samples: its shape is {array.shape}")
    return array.reshape(len(array), -1)
