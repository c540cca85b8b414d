from hinfmpc.arrays import Array

def plan(
    tables: object,
    x: Array,
    persistent: float,
    gust: float,
    wanted: Array,
    held: Array | None,
    softness: float,
    most_iterations: int,
    seconds: float,
    offsets: Array,
    /,
) -> tuple[int, int, int, int, int]: ...
def check(
    tables: object, x: Array, persistent: float, gust: float, offsets: Array, /
) -> tuple[int, float]: ...
def step(
    tables: object,
    memory: Array,
    given: Array,
    setpoint: Array,
    limits: Array,
    later: tuple[Array | None, Array | None, Array | None],
    proposed: Array | None,
    nudge: Array | None,
    energy: float,
    most_iterations: int,
    seconds: float,
    handover: int,
    /,
) -> None: ...
def work_size(tables: object, /) -> int: ...
