from hinfmpc.arrays import Array

def table(
    ints: tuple[int, ...], numbers: tuple[float, ...], arrays: tuple[bytes, ...]
) -> object: ...
def parameters(
    table: object,
    limits: int,
    out: Array,
    x: Array,
    energy: float,
    persistent: float,
    y_max: Array,
    ceiling: float,
) -> Array: ...
def propose(
    table: object, count: int, matrix: Array, scalars: Array, out: Array
) -> tuple[float, float] | None: ...
def check(
    table: object,
    reach: Array,
    K: Array,
    P: Array,
    gamma: float,
    multipliers: Array,
    decay: float,
    growth: float,
    decay_multipliers: Array,
) -> bool: ...
def weigh(table: object, transition: Array, peak: Array) -> tuple[float, float]: ...
