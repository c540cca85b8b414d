"""General solvers, called directly on one of the product's scaled programs.

Each function converts the program, and returns a call that solves it from cold and gives the
optimum. Only that call is timed. Clarabel and SDPA divide their gap by ``max(1, |optimum|)``, so
they are told the ``size`` of the optimum, and then stop at the same relative gap as the product.
"""

from importlib.util import find_spec

import numpy as np
from scipy import sparse

from hinfmpc.solvers.solution import GAP

FEASIBILITY = 1e-7  # the margin that the programs leave, and no tighter than any peer's default


def coefficients(program, parameters):
    """The objective, and for each block its constant followed by one matrix for each unknown."""
    order, count = program.shape[1], len(program.objective)
    origin = np.zeros(program.shape), np.zeros(count)
    units = []
    for row, column in zip(*np.tril_indices(program.shape[0], m=order), strict=True):
        matrix = np.zeros(program.shape)
        matrix[row, column] = 1
        matrix[:order] = np.maximum(matrix[:order], matrix[:order].T)
        units.append((matrix, origin[1]))
    objective = np.concatenate([np.zeros(len(units)), program.objective])
    units += [(origin[0], scalars) for scalars in np.eye(count)]
    blocks = []
    for block in program.blocks:
        constant = block.value(*origin, parameters)
        terms = np.array([block.value(*unit, parameters) - constant for unit in units])
        blocks.append((constant, terms))
    return objective, blocks


def clarabel_options(size):
    gap = GAP * min(size, 1.0)
    return {"max_threads": 1, "tol_gap_rel": gap, "tol_gap_abs": gap, "tol_feas": FEASIBILITY}


def clarabel_call(objective, blocks, size):
    import clarabel

    def triangle(matrices):
        rows, columns = np.tril_indices(matrices.shape[-1])
        return matrices[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))

    A = sparse.csc_matrix(np.vstack([-triangle(terms).T for _, terms in blocks]))
    b = np.concatenate([triangle(constant) for constant, _ in blocks])
    cones = [clarabel.PSDTriangleConeT(len(constant)) for constant, _ in blocks]
    quadratic, cost = sparse.csc_matrix((len(objective),) * 2), -objective
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for name, value in clarabel_options(size).items():
        setattr(settings, name, value)
    return lambda: -clarabel.DefaultSolver(quadratic, cost, A, b, cones, settings).solve().obj_val


def stacked(blocks):
    """``G`` and ``h`` such that ``h - G @ unknowns`` holds every block, one after another."""
    G = np.vstack([-terms.reshape(len(terms), -1).T for _, terms in blocks])
    return sparse.csc_matrix(G), np.concatenate([constant.ravel() for constant, _ in blocks])


def cvxopt_call(objective, blocks, size):
    import cvxopt

    G, h = stacked(blocks)
    entries = G.tocoo()
    G = cvxopt.spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), G.shape)
    cost, h = cvxopt.matrix(-objective), cvxopt.matrix(h)
    cones = {"l": 0, "q": [], "s": [len(constant) for constant, _ in blocks]}
    options = {"show_progress": False, "reltol": GAP, "abstol": GAP * size, "feastol": FEASIBILITY}

    def solve():  # Cholesky is faster here than the default, QR
        result = cvxopt.solvers.conelp(cost, G, h, cones, kktsolver="chol", options=options)
        return -(result["primal objective"] or np.nan)

    return solve


def sdpa_call(objective, blocks, size):
    import sdpap
    from sdpap.matdata import MatData
    from sdpap.sdpacall import sdpa

    G, h = stacked(blocks)
    columns = (sparse.csc_matrix(vector[:, None]) for vector in (objective, h))
    data = [MatData(matrix) for matrix in (G, *columns)]
    cones = sdpap.SymCone(s=tuple(len(constant) for constant, _ in blocks)).todict()
    tolerances = {"epsilonStar": GAP * min(size, 1.0), "epsilonDash": FEASIBILITY}
    # The program is scaled, so a start nearer than the default, 100, saves iterations.
    options = sdpap.param({"print": "no", "numThreads": 1, "lambdaStar": 10.0, **tolerances})
    # sdpap.solve would add its own conversions and error analysis, in Python, to the time.
    return lambda: objective @ np.ravel(sdpa.sedumiwrap(*data, cones, options)[1])


PEERS = {
    "Clarabel": ("clarabel", clarabel_call),
    "CVXOPT": ("cvxopt", cvxopt_call),
    "SDPA": ("sdpap", sdpa_call),
}


def installed(name):
    return find_spec(PEERS[name][0]) is not None
