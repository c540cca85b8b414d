"""Solvers of a :class:`~hinfmpc.lmi.program.Program`: the compiled kernel, and Clarabel."""

import functools
import warnings

from hinfmpc.errors import DataError
from hinfmpc.lmi.program import Program
from hinfmpc.solvers.clarabel import ClarabelSolver
from hinfmpc.solvers.solution import GAP, Outcome, Solution, Solver

__all__ = ["GAP", "Outcome", "Solution", "Solver", "make_solver", "native_available"]

NATIVE_ALONE = "native alone"


def native_available() -> bool:
    """Whether the compiled kernel was built when the package was installed.

    Returns
    -------
    bool
        False if ``"native"`` falls back to Clarabel.
    """
    try:
        import hinfmpc.solvers.native  # noqa: F401
    except ImportError:
        return False
    return True


def make_solver(program: Program, name: str = "native") -> Solver:
    """Bind a solver to a program.

    Parameters
    ----------
    program : Program
        The semidefinite program.
    name : {"native", "clarabel"}, optional
        The solver. Without the compiled kernel, ``"native"`` gives Clarabel and warns once.

    Returns
    -------
    Solver
        It solves the program for any parameters, in one thread at a time.

    Raises
    ------
    DataError
        If the name is unknown, or the kernel finds the program malformed or too large.
    """
    require_solver(name)
    if name != "clarabel":
        if native_available():
            from hinfmpc.solvers.native import NativeSolver

            return NativeSolver(program)
        _warn_of_fallback()
    return ClarabelSolver(program)


@functools.cache
def _warn_of_fallback() -> None:
    warnings.warn(
        "hinfmpc's compiled solver is not built, so the slower Clarabel solver runs instead. "
        "Reinstall with a C compiler at hand, or pass solver='clarabel'.",
        RuntimeWarning,
        stacklevel=3,
    )


def require_solver(name: str) -> None:
    if name not in ("native", NATIVE_ALONE, "clarabel"):
        raise DataError(f"solver must be 'native' or 'clarabel', not {name!r}")


def alone(name: str) -> str:
    """The same solver, with no second try by Clarabel, which is slow on a large program."""
    return NATIVE_ALONE if name == "native" else name
