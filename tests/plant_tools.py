"""Random problems, and judges of a design that use none of the product's code."""

import numpy as np
import scipy.linalg

import hinfmpc as hm


def random_plant(rng, n, m, radius=None):
    A = rng.standard_normal((n, n))
    A *= (radius or rng.uniform(0.6, 1.15)) / np.abs(np.linalg.eigvals(A)).max()
    return A, rng.standard_normal((n, m))


def transitions(rng, A, B, samples, eps):
    """Independent states and inputs, with every disturbance of norm at most eps."""
    x, u = rng.standard_normal((samples, len(A))), rng.standard_normal((samples, B.shape[1]))
    w = rng.standard_normal(x.shape)
    w *= eps * rng.uniform(size=(samples, 1)) / np.linalg.norm(w, axis=1, keepdims=True)
    return x, u, x @ A.T + u @ B.T + w


def bounded_set(rng, A, B, samples=60, eps=1e-3):
    data = hm.Data(*transitions(rng, A, B, samples, eps))
    return hm.PlantSet(data, hm.EnergyBound(samples * eps**2))


def regular_outputs(n, m, input_weight=0.3):
    return np.eye(n + m, n), input_weight * np.eye(n + m, m, -n)


def swept_norm(A, E, C):
    poles = np.linalg.eigvals(A)
    assert np.abs(poles).max() < 1
    angles = np.concatenate([[0], np.geomspace(1e-5, np.pi, 300), np.abs(np.angle(poles))])
    responses = C @ np.linalg.solve(
        np.exp(1j * angles)[:, None, None] * np.eye(len(A)) - A, E[None]
    )
    return np.linalg.norm(responses, 2, axis=(1, 2)).max()


def worst_outputs(A, E, C, x0, energy, persistent=0.0, steps=400):
    """The exact peak of each row of C x over all disturbances of the given size."""
    row, squares, sums, peak = C, np.zeros(len(C)), np.zeros(len(C)), np.zeros(len(C))
    for _ in range(steps):
        peak = np.maximum(peak, np.abs(row @ x0) + np.sqrt(energy * squares) + persistent * sums)
        size = np.linalg.norm(row @ E, axis=1)
        squares, sums, row = squares + size**2, sums + size, row @ A
    return peak


def assert_holds(design, A, B):
    spec, E, closed = design.spec, design.plants.E, A + B @ design.K
    assert swept_norm(closed, E, spec.C1 + spec.D1 @ design.K) < design.gamma
    limited = spec.C2 + spec.D2 @ design.K
    peak = worst_outputs(closed, E, limited, design.x0, design.energy, design.persistent)
    assert (peak <= spec.y_max).all()


def riccati_gamma(A, B, C, D):
    """The best state-feedback gamma for E = I, by bisection on the game Riccati equation."""
    n, m = B.shape

    def achievable(gamma):
        both = np.hstack([B, np.eye(n)])
        weight = scipy.linalg.block_diag(D.T @ D, -(gamma**2) * np.eye(n))
        cross = np.hstack([C.T @ D, np.zeros((n, n))])
        try:
            P = scipy.linalg.solve_discrete_are(A, both, C.T @ C, weight, s=cross)
        except (np.linalg.LinAlgError, ValueError):
            return False
        gain = np.linalg.solve(weight + both.T @ P @ both, both.T @ P @ A + cross.T)
        residual = A.T @ P @ A - P + C.T @ C - (A.T @ P @ both + cross) @ gain
        values = np.linalg.eigvalsh(P)
        stable = np.abs(np.linalg.eigvals(A - B @ gain[:m])).max() < 1
        solved = np.abs(residual).max() < 1e-7 * values[-1]
        return solved and stable and values[0] > 0 and values[-1] < gamma**2

    low, high = 1e-2, 1e4
    for _ in range(24):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if achievable(middle) else (middle, high)
    return high
