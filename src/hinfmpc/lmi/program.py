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
    """The term ``weight * p p^T`` of a block, for ``p = parameters[first : first + length]``.

    Parameters
    ----------
    scalar : int or None
        The index of the scalar unknown that multiplies the term. None makes it constant.
    weight : float
        The factor on the term.
    row : int
        The row and column of the block at which the term starts.
    first, length : int
        Where ``p`` starts among the parameters, and its number of entries.
    """

    scalar: int | None
    weight: float
    row: int
    first: int
    length: int


@dataclass(frozen=True, eq=False)
class Block:
    """One linear matrix inequality, of order ``k``: the sum of its terms is positive semidefinite.

    Parameters
    ----------
    constant : ndarray, shape (k, k)
        The symmetric constant term.
    scalars : dict of int to ndarray of shape (k, k), optional
        The symmetric coefficient of each scalar unknown, by its index.
    products : tuple of (ndarray, ndarray), optional
        Pairs ``(left, right)``, of shapes (k, rows of G) and (k, columns of G). Each adds
        ``left @ G @ right.T`` and its transpose.
    outers : tuple of Outer, optional
        The terms that depend on the parameters.
    """

    constant: Array
    scalars: dict[int, Array] = field(default_factory=dict)
    products: tuple[tuple[Array, Array], ...] = ()
    outers: tuple[Outer, ...] = ()

    @property
    def size(self) -> int:
        """The order of the block."""
        return len(self.constant)

    def bound(self, parameters: Array) -> Block:
        """Work the outer terms into the coefficients.

        Parameters
        ----------
        parameters : ndarray, shape (parameter_count,)
            The program's parameters.

        Returns
        -------
        Block
            The same inequality at these parameters, with no outer terms.
        """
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
        """Evaluate the block at a point.

        Parameters
        ----------
        matrix : ndarray, of the program's ``shape``
            The matrix unknown ``G``.
        scalars : ndarray, shape (len(objective),)
            The scalar unknowns.
        parameters : ndarray, shape (parameter_count,)
            The program's parameters.

        Returns
        -------
        ndarray, shape (k, k)
            The matrix that must be positive semidefinite.
        """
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
    """Maximise ``objective @ s`` while every block is positive semidefinite.

    Scale the data so that ``G = [I; 0]`` and ``s = 1`` have the size of a solution, within a few
    decades. That point need not be feasible.

    Parameters
    ----------
    shape : (int, int)
        The rows and columns of ``G``, whose top square is symmetric. (0, 0) if there are only
        scalars.
    objective : ndarray, 1-D
        The objective's coefficient on each scalar unknown.
    blocks : tuple of Block
        The inequalities.
    parameter_count : int, optional
        The number of parameters that each solve takes.
    """

    shape: tuple[int, int]
    objective: Array
    blocks: tuple[Block, ...]
    parameter_count: int = 0
