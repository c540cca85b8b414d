import numpy as np
from numpy.typing import NDArray

from hinfmpc.arrays import Array

class Kernel:
    def __init__(self, structure: NDArray[np.intc], values: Array, lanes: int = 8) -> None: ...
    def solve(
        self,
        parameters: Array,
        matrix: Array,
        scalars: Array,
        floor: float,
        gap: float,
        max_iterations: int,
        seconds: float = ...,
        guess_matrix: Array = ...,
        guess_scalars: Array = ...,
        guess_duals: Array = ...,
        /,
    ) -> tuple[int, float, int]: ...
    def build(self) -> str: ...
    def duals(self) -> bytes: ...
    def workspace_bytes(self) -> int: ...
