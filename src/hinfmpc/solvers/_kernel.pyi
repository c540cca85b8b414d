import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array

class Kernel:
    def __init__(
        self, structure: NDArray[np.intc], values: Array, generic: bool = False
    ) -> None: ...
    def solve(
        self,
        parameters: Array,
        matrix: Array,
        scalars: Array,
        floor: float,
        gap: float,
        max_iterations: int,
        /,
    ) -> tuple[int, float, int]: ...
    def duals(self) -> bytes: ...
    def workspace_bytes(self) -> int: ...
