"""A program as the two flat arrays that the kernel reads. kernel/layout.h describes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array
from hinfmpc.lmi.program import Block, Outer, Program

LANES = 4
SHORTEST_SHAFT = 8  # fewer rows save less than it costs to treat them apart


class Place(NamedTuple):
    """Where a block's dual matrix starts in the workspace, and how far apart its rows are."""

    offset: int
    stride: int
    size: int


class Packed(NamedTuple):
    structure: NDArray[np.intc]
    values: Array
    places: tuple[Place, ...]


def pack(program: Program) -> Packed:
    """Flatten a program, keeping only the rows in which each coefficient is not zero.

    Parameters
    ----------
    program : Program
        The semidefinite program.

    Returns
    -------
    Packed
        The kernel's two 1-D arrays, ``structure`` of C ints and ``values`` of doubles, and the
        ``places`` of the blocks' dual matrices in its workspace.
    """
    packer = _Packer(program)
    places = {}
    for group in _groups(program.blocks):
        offset = packer.area
        stride = packer.add_blocks([program.blocks[index] for index in group])
        for row, index in enumerate(group):
            places[index] = Place(offset + row * (stride + 1), stride, program.blocks[index].size)
    return Packed(*packer.arrays(), tuple(places[index] for index in sorted(places)))


def _groups(blocks: Sequence[Block]) -> list[list[int]]:
    """Blocks that the kernel treats as one. Four scalar inequalities cost what one does."""
    is_scalar = [block.size == 1 and not block.products for block in blocks]
    scalar = [index for index, flag in enumerate(is_scalar) if flag]
    alone = [[index] for index, flag in enumerate(is_scalar) if not flag]
    return alone + [scalar[start : start + LANES] for start in range(0, len(scalar), LANES)]


def _padded(count: int) -> int:
    return -(-count // LANES) * LANES


def _used_rows(matrix: Array) -> range:
    rows = np.flatnonzero((matrix != 0).any(axis=1))
    return range(rows[0], rows[-1] + 1) if len(rows) else range(0)


def _shaft(block: Block) -> tuple[int, int]:
    """The longest run of rows, four at a time, that are zero left of their diagonal tiles."""
    used = np.logical_or.reduce([term != 0 for term in (block.constant, *block.scalars.values())])
    for left, right in block.products:
        used |= np.outer(left.any(axis=1), right.any(axis=1))
    for outer in block.outers:
        span = slice(outer.row, outer.row + outer.length)
        used[span, span] = True
    used = used | used.T
    longest, start = range(0), 0
    for row in range(0, block.size - LANES + 1, LANES):
        if used[row : row + LANES, :row].any():
            start = row + LANES
        longest = max(longest, range(start, row + LANES), key=len)
    return (longest.start, longest.stop) if len(longest) >= SHORTEST_SHAFT else (0, 0)


class _Packer:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.constant = len(program.objective)  # the index that stands for the number 1
        self.blocks: list[list[int]] = []
        self.terms: list[list[int]] = []
        self.products: list[list[int]] = []
        self.values: list[Array] = []
        self.value_count = self.area = self.outer_area = 0
        self.store(np.reshape(program.objective, (1, -1)))

    def arrays(self) -> tuple[NDArray[np.intc], Array]:
        header = [*self.program.shape, self.constant, self.program.parameter_count]
        header += [len(self.blocks), len(self.terms), len(self.products)]
        records = [header, *self.blocks, *self.terms, *self.products]
        structure = np.array([number for record in records for number in record], dtype=np.intc)
        return structure, np.concatenate(self.values)

    def store(self, matrix: Array) -> int:
        """Append a matrix with padded rows to the values, and give its offset."""
        padded = np.zeros((len(matrix), _padded(matrix.shape[1])))
        padded[:, : matrix.shape[1]] = matrix
        self.values.append(padded.ravel())
        self.value_count += padded.size
        return self.value_count - padded.size

    def add_blocks(self, blocks: Sequence[Block]) -> int:
        """Add one block, or scalar ones along a diagonal, and give the padded size."""
        size = sum(block.size for block in blocks)
        first_term, first_product = len(self.terms), len(self.products)
        coefficients: dict[int, Array] = {}
        for row, block in enumerate(blocks):
            span = slice(row, row + block.size)
            for scalar, coefficient in [*block.scalars.items(), (self.constant, block.constant)]:
                coefficients.setdefault(scalar, np.zeros((size, size)))[span, span] = coefficient
            for outer in block.outers:
                self.add_outer(outer, row)
            for left, right in block.products:
                self.add_product(left, right)
        for scalar, coefficient in coefficients.items():
            self.add_term(scalar, coefficient)
        terms, products = len(self.terms) - first_term, len(self.products) - first_product
        shaft = _shaft(blocks[0])  # scalar blocks have none
        self.blocks.append([size, self.area, first_term, terms, first_product, products, *shaft])
        self.area += _padded(size) ** 2
        return _padded(size)

    def add_term(self, scalar: int, coefficient: Array) -> None:
        # The kernel needs exact symmetry, which a product such as E @ E.T may miss by rounding.
        coefficient = np.tril(coefficient) + np.tril(coefficient, -1).T
        if rows := _used_rows(coefficient):
            start = rows.start - rows.start % LANES
            offset = self.store(coefficient[start : rows.stop, start : rows.stop])
            self.terms.append([scalar, start, rows.stop - start, offset, 0, 0, 0])

    def add_outer(self, outer: Outer, shift: int) -> None:
        if outer.length == 0:
            return
        scalar = self.constant if outer.scalar is None else outer.scalar
        row = outer.row + shift
        start, size = row - row % LANES, row % LANES + outer.length
        weight = self.store(np.array([[outer.weight]]))
        self.terms.append([scalar, start, size, self.outer_area, outer.first, outer.length, weight])
        self.outer_area += size * _padded(size)

    def add_product(self, left: Array, right: Array) -> None:
        left_rows, right_rows = _used_rows(left), _used_rows(right)
        if not left_rows or not right_rows:
            return
        record = [left_rows.start, len(left_rows), self.store(left[left_rows])]
        record += [right_rows.start, len(right_rows)]
        used = right[right_rows]
        square, below = np.hsplit(left, [right.shape[1]])
        if np.array_equal(used, np.eye(right.shape[1])):
            weight = square[right_rows.start, 0]
            record += [0, 1, 0, int(weight != 0 and np.array_equal(square, weight * right))]
        else:
            record += [self.store(used), 0, self.store(used.T), 0]
        self.products.append([*record, int(below.any())])
