"""Hostile persistent disturbances on the paper's plant: python benchmarks/endurance.py [STEPS]"""

from __future__ import annotations

import resource
import sys
from collections.abc import Iterator

import numpy as np

import hinfmpc as hm
from hinfmpc import paper_example as paper

ENERGY, PERSISTENT, LOOKAHEAD = 0.003, 0.02, 30


def hostile_steps(steps: int) -> Iterator[tuple[hm.Step, np.ndarray]]:
    """Each step and its limited outputs, while w pushes one limit after another to its peak."""
    spec, rng = paper.SPEC, np.random.default_rng(0)
    controller = hm.MovingHorizon(paper.make_plants(), spec, ENERGY, persistent=PERSISTENT)
    x, gusts = np.array([0.5, 0.0, 0.0]), {steps // 2 // LOOKAHEAD * LOOKAHEAD - 2, 1}
    for t in range(steps):
        step = controller.step(x)
        yield step, spec.C2 @ x + spec.D2 @ step.u
        if t % LOOKAHEAD == 0:
            row, sign = rng.integers(2), rng.choice([-1, 1])
        loop = np.linalg.matrix_power(paper.A + paper.B @ step.K, LOOKAHEAD - 1 - t % LOOKAHEAD)
        direction = sign * (spec.C2 + spec.D2 @ step.K)[row] @ loop
        size = PERSISTENT + (ENERGY / 2) ** 0.5 * (t in gusts)
        x = paper.A @ x + paper.B @ step.u + size * direction / np.linalg.norm(direction)


if __name__ == "__main__":
    total = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    certified, peak, memory = 0, np.zeros(2), []
    for number, (result, limited) in enumerate(hostile_steps(total), 1):
        certified, peak = certified + result.certified, np.maximum(peak, np.abs(limited))
        if number in (total // 10, total):
            memory.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    print(f"{certified} of {total} steps certified; peaks {peak} against {paper.SPEC.y_max}")
    print(f"peak memory at the end, over that after a tenth: {memory[1] / memory[0]:.4f}")
