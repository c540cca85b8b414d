"""What an engineer asks first of the default controller: clearances, settling and margins."""

import math
from statistics import NormalDist

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.summary import BAND, WEAKER, Clearance, Margins, Summary
from hinfmpc.models.frequency import ANGLES, Response, peak_gain
from hinfmpc.rounding import round_up
from hinfmpc.specification.goals import Limit
from hinfmpc.synthesis.load_model import OUTPUT, RATE
from hinfmpc.synthesis.plan_design import PlanDesign, is_hard
from hinfmpc.synthesis.tube import kernels_of
from hinfmpc.synthesis.wanted_law import Sweep

LONGEST_SETTLING = 100_000  # steps
CUSHION = 1.5  # as in runtime/named/target.c


def summarise(design: PlanDesign, limits: tuple[Limit, ...], target: Array) -> Summary:
    """``limits`` are the design's, with their present bounds. ``target`` is scaled."""
    plant, law = design.plant, design.tuning.law
    model, geometry, p = plant.model, plant.geometry, plant.outputs
    period = model.sample_time or 1.0
    # A dead time turns the phase quickly, and no crossing may be missed.
    even = np.linspace(0, math.pi, 400 + 30 * model.layout.depth)
    angles = np.union1d(np.geomspace(ANGLES[1] / 10, math.pi, 600), even)
    sweep = Sweep(plant, design.targets, law.gain, angles)
    signals = sweep.signals(law.kalman)
    complementary = signals[:, p:] @ sweep.model[:, :, p:]
    weighted = geometry.spec.performance @ model.layout.response(angles) @ signals
    fitted = float(np.linalg.norm(weighted, 2, axis=(1, 2)).max())
    free = peak_gain(geometry.plants.A, geometry.plants.E, geometry.spec.C1)
    return Summary(
        design.tuning.covered == 1,
        _clearances(design, limits, target),
        {
            model.names[i]: period * _settling_steps(design, i)
            for i in np.flatnonzero(design.targets.steered[:p]).tolist()
        },
        {
            name: _margins(angles, complementary[:, i, i], period)
            for i, name in enumerate(model.names[p:])
        },
        design.gamma,
        fitted,
        free,
        model.sample_time,
        _weaker_than_no_control(design.gamma, fitted, free),
    )


def _clearances(
    design: PlanDesign, limits: tuple[Limit, ...], target: Array
) -> tuple[Clearance, ...]:
    goals = design.plant.goals
    hard, normal = is_hard(goals), NormalDist()
    plant, tube, sizes, shares = (
        design.plant,
        design.tube,
        design.disturbances,
        design.tuning.shares,
    )
    kernels, noise, gust = kernels_of(tube.system), plant.model.plants.noise, sizes.energy**0.5
    assert kernels is not None
    # What model error adds to the disturbances' own effect.
    without_error = kernels._replace(reach=0 * kernels.reach).steady_widths()
    echoed_persistent, echoed_gust = np.subtract(kernels.steady_widths(), without_error)
    proved = design.tuning.covered == 1
    averages_out = proved and noise is not None and noise.kind == "statistical"
    home, found = plant.rest @ plant.unloaded(target), []
    for i, (name, kind, unit) in enumerate(
        zip(plant.side_names, plant.kinds, plant.side_units.tolist(), strict=True)
    ):
        if kind == RATE:  # nothing is kept back from it at rest
            continue
        cushion = CUSHION * (design.aim[0, i, -1] - tube.per_gust[i, -1])
        disturbed = sizes.persistent * tube.per_persistent[i, -1]
        disturbed += gust * (tube.per_gust[i, -1] + cushion)
        changes = 0.0 if tube.per_change is None else tube.per_change[i, -1]
        own_gust = gust * (1 if hard else max(shares[i] / max(shares.min(), 1e-100), 1))
        echoed = sizes.persistent * echoed_persistent[i] + own_gust * echoed_gust[i]
        quieter = 0.5 / max(shares[i], 0.5)  # a limit that bears a raised risk lowers that first
        risk: float | None = 0.0
        lowered = risk
        if kind == OUTPUT and (hard or not proved):
            risk = lowered = None
        elif kind == OUTPUT:
            risk = design.risks[name]
            lowered = max(normal.cdf(2 * normal.inv_cdf(risk)), goals.risk)
        for side, sign, bound, shown in _ends(design, limits, i):
            at_rest = _model_error_at(design, home, i, bound - sign * (disturbed + changes), sign)
            distance = float(unit * (disturbed + changes + at_rest))
            error = float(unit * (at_rest + echoed))
            more_data = distance - error / 2 if averages_out else None
            better_sensor = (
                None
                if hard or not proved
                else float(unit * (quieter * disturbed + changes + at_rest))
            )
            found.append(
                Clearance(
                    name, side, shown, distance, risk, error, more_data, better_sensor, lowered
                )
            )
    return tuple(found)


def _ends(
    design: PlanDesign, limits: tuple[Limit, ...], side: int
) -> list[tuple[str, int, float, float]]:
    """Each end's name, its sign (0 for a rate), and its bound, scaled and in the user's units."""
    plant = design.plant
    if side >= len(plant.limits):
        return [("rate", 0, plant.high[side], float(plant.high[side] * plant.side_units[side]))]
    limit = limits[side]
    low, high = (np.array(limit[2:]) - plant.side_middles[side]) / plant.side_units[side]
    ends = ("low", -1, low, limit.low), ("high", 1, high, limit.high)
    return [end for end in ends if math.isfinite(end[2])]


def _model_error_at(design: PlanDesign, home: Array, side: int, bound: float, sign: int) -> float:
    """Its width at the steady state nearest to ``home`` that is just that far from ``bound``."""
    system, slopes = design.tube.system, design.targets.slopes
    row, error, width = system.sides[side], float(design.tube.error_sum[side]), 0.0
    along = row @ slopes
    way = abs(sign) * slopes @ along / max(float(along @ along), 1e-20)
    damping = 1 + error * float(np.linalg.norm(system.excitation @ way))
    for _ in range(50):
        d = home + way * (bound - sign * width - row @ home)
        width += (error * float(np.linalg.norm(system.excitation @ d)) - width) / damping
    return width


def _settling_steps(design: PlanDesign, output: int) -> float:
    """On the fitted plant the load estimate stays still, so the law alone decides."""
    system = design.tube.system._replace(gain=design.tuning.law.gain)
    loop, gap = system.closed(system.dynamics), design.targets.rest[: design.plant.n, output]
    band, first, last = BAND * abs(gap[output]), float(np.abs(gap).max()), 0
    for step in range(LONGEST_SETTLING):
        if abs(gap[output]) > band:
            last = step + 1
        elif np.abs(gap).max() <= 1e-3 * min(band, first):
            return last
        gap = loop @ gap
    return math.inf


def _margins(angles: Array, T: Response, period: float) -> Margins:
    """From ``T = L / (1 + L)``. A factor ``k`` on the input puts a pole where ``k = 1 - 1/T``."""

    def crossings(values: Array) -> tuple[Array, Response]:
        at = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
        share = values[at] / (values[at] - values[at + 1])
        return angles[at] + share * np.diff(angles)[at], T[at] + share * np.diff(T)[at]

    real = np.r_[T[0], crossings(T.imag)[1], T[-1]].real
    factors = 1 - 1 / real[np.abs(real) > 1e-9]
    least = float(factors[factors < 1].max(initial=0.0))
    where, unit_gain = crossings(T.real - 0.5)
    delays = -np.angle(1 - 1 / unit_gain) % (2 * math.pi) / where
    return Margins(
        least if least > 1e-4 else 0.0,  # integral action gives 0, but for rounding
        float(factors[factors > 1].min(initial=math.inf)),
        period * float(delays.min(initial=1.0 if T[-1].real > 0.5 else math.inf)),
    )


def _weaker_than_no_control(gamma: float, fitted: float, free: float) -> tuple[str, ...]:
    if gamma <= WEAKER * free:
        return ()
    if gamma / fitted > fitted / free:
        cause = (
            f"The main cause is the model error: on the fitted plant the gain is {fitted:.4g}. "
            "A longer or livelier log narrows it; `hinfmpc excite` plans one"
        )
    else:
        cause = (
            f"The main cause is the loop itself, whose gain on the fitted plant is {fitted:.4g}: "
            "in removing offsets it amplifies faster disturbances, such as sensor noise. Larger "
            "move weights calm it"
        )
    return (
        f"Warning: the controller's guarantee is weaker than no control: its gamma is "
        f"{round_up(gamma, 4):g}, against {free:.4g} for the fitted plant left alone. {cause}.",
    )
