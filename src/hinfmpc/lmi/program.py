"""The one description of a semidefinite program that every solver reads.

The unknowns are some scalars ``s`` and one matrix ``G``, whose top square is symmetric. The
program maximises ``objective @ s`` while every block is positive semidefinite:

    constant + sum_k s[k] * scalars[k] + sum (left @ G @ right.T + its transpose) + outer terms

Only the outer terms depend on the parameters, so a program is built once and solved many times.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hinfmpc.arrays import Array


@dataclass(frozen=True)
class Outer:
    """``weight * p p^T`` on the diagonal from ``row``, ``p = parameters[first : first + length]``.

    The term is multiplied by the scalar unknown ``scalar``, or is constant if that is None.
    """

    scalar: int | None
    weight: float
    row: int
    first: int
    length: int


@dataclass(frozen=True, eq=False)
class Block:
    """One linear matrix inequality. ``products`` holds the pairs ``(left, right)``."""

    constant: Array
    scalars: dict[int, Array] = field(default_factory=dict)
    products: tuple[tuple[Array, Array], ...] = ()
    outers: tuple[Outer, ...] = ()

    @property
    def size(self) -> int:
        return len(self.constant)

    def bound(self, parameters: Array) -> Block:
        """The same block with its outer terms worked into the coefficients."""
        constant = self.constant.copy()
        scalars = {index: coefficient.copy() for index, coefficient in self.scalars.items()}
        for outer in self.outers:
            target = constant
            if outer.scalar is not None:
                target = scalars.setdefault(outer.scalar, np.zeros_like(constant))
            p = parameters[outer.first : outer.first + outer.length]
            span = slice(outer.row, outer.row + outer.length)
            target[span, span] += outer.weight * np.outer(p, p)
        return Block(constant, scalars, self.products)

    def value(self, matrix: Array, scalars: Array, parameters: Array) -> Array:
        block = self.bound(parameters)
        total = block.constant
        for index, coefficient in block.scalars.items():
            total += scalars[index] * coefficient
        for left, right in block.products:
            product = left @ matrix @ right.T
            total += product + product.T
        return total


@dataclass(frozen=True, eq=False)
class Program:
    """Blocks and an objective. ``G`` has ``shape``, which is (0, 0) if there are only scalars.

    The data are scaled so that ``G = [I; 0]`` and ``s = 1`` have the size of a solution, within
    a few decades. That point need not be feasible.
    """

    shape: tuple[int, int]
    objective: Array
    blocks: tuple[Block, ...]
    parameter_count: int = 0
