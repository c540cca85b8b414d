"""Seeded random linear plants, each with a log of it. ``case(seed)`` makes one.

The plant is ``x+ = A x + B v + w`` and ``y = output_offset + C x``, in the log's units, where
``v_i(t) = u_i(t - delays_i) - input_offset_i``. A reading is ``y`` plus sensor noise, rounded to
the quantum. Both noises are white and Gaussian. Only plants that are not minimal are drawn again.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, null_space, schur, solve_discrete_are
from scipy.signal import lfilter

KINDS = ("lags", "resonant", "integrating", "unstable", "non-minimum-phase")
NEED_FEEDBACK = ("integrating", "unstable")


@dataclass(frozen=True)
class Case:
    seed: int
    kind: str
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    delays: tuple[int, ...]
    input_offset: np.ndarray
    output_offset: np.ndarray
    process_noise: np.ndarray  # the deviation for each state
    sensor_noise: np.ndarray  # the deviation for each output
    sensor_share: float  # the same, over the output's deviation
    quantum: np.ndarray  # for each output; zeros if readings are not rounded
    closed_loop: bool
    hold: int  # the longest hold of the excitation; 1 is white
    log: pd.DataFrame
    outputs: list[str]
    inputs: list[str]
    setpoint: dict[str, float]  # a steady state, within half a deviation of the offsets

    @property
    def order(self):
        return len(self.A)

    @property
    def labels(self):
        features = {
            "dead time": any(self.delays),
            "process noise": self.process_noise.any(),
            "quantised": self.quantum.any(),
            "closed-loop log": self.closed_loop,
            "held excitation": self.hold > 1,
            "not square": len(self.outputs) != len(self.inputs),
        }
        return (self.kind, *(name for name, present in features.items() if present))


def case(seed):
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    rows = round(log_uniform(rng, 300, 20_000))
    A, B, C = draw_plant(rng, kind)
    (p, n), m = C.shape, B.shape[1]
    delays = draw_delays(rng, kind, m, rows)
    closed_loop = kind in NEED_FEEDBACK or bool(rng.random() < 0.25)
    hold = int(rng.choice([1, 1, 5, 20]))
    share = 0.0 if rng.random() < 0.15 else float(rng.choice([0.001, 0.01, 0.03, 0.05, 0.1]))
    process = np.linalg.norm(B, axis=1) * log_uniform(rng, 0.01, 0.2) * (rng.random() < 0.3)
    resolution = log_uniform(rng, 0.003, 0.1) * (rng.random() < 0.25)

    excitation = np.column_stack([held_levels(rng, rows, hold) for _ in range(m)])
    gusts = process * rng.normal(size=(rows, n))
    gains = logging_gains(rng, A, B, C) if closed_loop else None
    y, u = logged(A, B, C, delays, gains, excitation, gusts, np.zeros((rows, p)))
    sensor, quantum = share * y.std(axis=0), resolution * y.std(axis=0)
    noise = sensor * rng.normal(size=(rows, p))
    if closed_loop and share:
        y, u = logged(A, B, C, delays, gains, excitation, gusts, noise)

    steady = null_space(np.hstack([A - np.eye(n), B])) @ rng.normal(size=m)
    target = np.r_[C @ steady[:n], steady[n:]]
    deviation = np.r_[y.std(axis=0), u.std(axis=0)]
    target *= 0.5 / np.abs(target / deviation).max()

    unit = log_uniform(rng, 0.01, 1000, p + m) / deviation
    offset = unit * deviation * rng.uniform(-5, 20, p + m)
    readings = quantised(offset[:p] + unit[:p] * (y + noise), unit[:p] * quantum)
    outputs, inputs = [f"y{i}" for i in range(p)], [f"u{i}" for i in range(m)]
    table = np.hstack([readings, offset[p:] + unit[p:] * u])
    return Case(
        seed=seed,
        kind=kind,
        A=A,
        B=B / unit[p:],
        C=unit[:p, None] * C,
        delays=delays,
        input_offset=offset[p:],
        output_offset=offset[:p],
        process_noise=process,
        sensor_noise=unit[:p] * sensor,
        sensor_share=share,
        quantum=unit[:p] * quantum,
        closed_loop=closed_loop,
        hold=hold,
        log=pd.DataFrame(table, columns=outputs + inputs),
        outputs=outputs,
        inputs=inputs,
        setpoint=dict(zip(outputs, (offset + unit * target)[:p].tolist(), strict=True)),
    )


def quantised(readings, quantum):
    return np.round(readings / quantum) * quantum if quantum.any() else readings


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def draw_plant(rng, kind):
    """Modal form with random couplings, so that any kind may have zeros outside the circle."""
    n = rng.integers(2 if kind in ("resonant", "non-minimum-phase") else 1, 7)
    # One plant in ten may have more signals than its order can move independently.
    widest = 3 if rng.random() < 0.1 else min(3, n - (kind == "non-minimum-phase"))
    p = rng.integers(1, widest + 1)
    m = p if rng.random() < 0.65 else rng.integers(1, widest + 1)
    while True:
        A = draw_modes(rng, kind, n)
        # Slow modes get less drive, so that they do not hide the others.
        drive = np.sqrt(np.maximum(1 - np.linalg.norm(A, axis=1), 0.02))
        B, C = drive[:, None] * rng.normal(size=(n, m)), rng.normal(size=(p, n))
        if kind == "non-minimum-phase":
            zero = 1 + log_uniform(rng, 0.05, 1)
            hidden = np.linalg.solve(zero * np.eye(n) - A, B @ rng.normal(size=m))
            C -= np.outer(C @ hidden, hidden) / (hidden @ hidden)
        if is_controllable(A, B) and is_controllable(A.T, C.T):
            return A, B, C


def draw_modes(rng, kind, n):
    def lag():
        return np.exp(-1 / log_uniform(rng, 1, 40))

    def pair(radius):
        angle = log_uniform(rng, 0.1, 1.5)
        return radius * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])

    modes = []
    if kind == "resonant":
        modes = [pair(rng.uniform(0.85, 0.99)) for _ in range(rng.integers(1, n // 2 + 1))]
    elif kind == "integrating":
        modes = [np.eye(1)]
    elif kind == "unstable":
        growth = 1 + log_uniform(rng, 0.01, 0.2)
        modes = [pair(growth) if n > 1 and rng.random() < 0.3 else growth * np.eye(1)]
    return block_diag(*modes, *(lag() for _ in range(n - sum(map(len, modes)))))


def is_controllable(A, B):
    """The Popov-Belevitch-Hautus test."""
    pencils = (np.hstack([A - pole * np.eye(len(A)), B]) for pole in np.linalg.eigvals(A))
    return all(np.linalg.svd(pencil, compute_uv=False)[-1] > 1e-6 for pencil in pencils)


def draw_delays(rng, kind, inputs, rows):
    if rng.random() > 1 / 3:
        return (0,) * inputs
    longest = 99 if rows >= 2000 and rng.random() < 0.3 else 30
    delays = rng.integers(1, (4 if kind in NEED_FEEDBACK else longest) + 1, inputs)
    return tuple(delays.tolist())


def held_levels(rng, rows, hold):
    return np.repeat(rng.uniform(-1, 1, rows), rng.integers(1, hold + 1, rows))[:rows]


def logging_gains(rng, A, B, C):
    """The feedback and observer gains of an LQG controller of random vigour."""

    def lq_gain(A, B):
        R = log_uniform(rng, 1, 100) * np.eye(B.shape[1])
        P = solve_discrete_are(A, B, np.eye(len(A)), R)
        return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)

    return lq_gain(A, B), lq_gain(A.T, C.T).T


def logged(A, B, C, delays, gains, excitation, gusts, noise):
    """True outputs and inputs from rest, in open loop if ``gains`` is None.

    The controller observes the state from readings not yet rounded, predicts it over the longest
    dead time, and times its feedback to reach the plant then. The loop then splits into the
    observer's error and the prediction, which are both stable and small.
    """
    driven = delayed(excitation, delays) @ B.T
    if gains is None:
        return states(A, driven + gusts) @ C.T, excitation
    (K, L), longest = gains, max(delays)
    error = states(A - L @ C, gusts - noise @ L.T)
    news = driven + (error @ C.T + noise) @ L.T
    prediction = states(A - B @ K, news @ np.linalg.matrix_power(A, longest).T)
    y, seen = (error + delayed(prediction, [longest] * len(A))) @ C.T, C
    for age in range(1, longest + 1):
        y[age:] += news[:-age] @ seen.T
        seen = seen @ A
    return y, excitation - delayed(prediction @ K.T, [longest - delay for delay in delays])


def delayed(signals, delays):
    columns = zip(signals.T, delays, strict=True)
    return np.column_stack([np.r_[np.zeros(delay), x[: len(x) - delay]] for x, delay in columns])


def states(A, drive):
    """``x+ = A x + drive`` from rest, as a cascade of first-order filters in Schur form."""
    T, Q = schur(A, output="complex")
    z = Q.conj().T @ drive.T
    for i in reversed(range(len(A))):
        z[i] = lfilter([0, 1], [1, -T[i, i]], z[i] + T[i, i + 1 :] @ z[i + 1 :])
    return (Q @ z).real.T
