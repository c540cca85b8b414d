"""Say why a problem has no solution, in the user's terms."""

import math

import numpy as np

from hinfmpc.errors import Infeasible
from hinfmpc.lmi.formulation import Conditioning
from hinfmpc.lmi.scaling import Scaling
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.models.regression import describe_direction
from hinfmpc.rounding import round_down
from hinfmpc.specification.situation import Situation
from hinfmpc.specification.spec import Spec
from hinfmpc.specification.task import Task
from hinfmpc.synthesis.admissible_start import Stretch, largest_stretch
from hinfmpc.synthesis.attempt import Synthesis, persevere

MARGINAL = 1e-3  # closer than this to impossible, gamma is too large to mean anything
ADVICE_MARGIN = 0.98


def require_stabilisable(plants: PlantSet, solver: str) -> Scaling | None:
    """Raise unless one gain stabilises the whole set. Return coordinates around such a gain."""
    if not len(plants.whitener):
        require_reachable_modes(plants)
        return None
    if len(plants.forms) > 1:  # the weighing of the samples has decided this
        return None
    # By the small-gain theorem this is an H-infinity problem for the centre alone.
    n = plants.n_states
    centre = PlantSet.from_model(plants.A, plants.B, plants.spread_factor)
    centre = centre._replace(scale=plants.scale)
    task = Task(centre, Spec(plants.whitener[:, :n], plants.whitener[:, n:]))
    conditioning = Conditioning(Scaling.guess(centre, task.spec))
    origin = Situation(np.zeros(n), 0.0, 0.0, task.spec.y_max)
    attempt = Synthesis(task, conditioning, solver).attempt(origin, -math.inf)
    attempt = persevere(attempt, origin, conditioning)
    if attempt.gamma < 1 - MARGINAL:
        scaling = attempt.synthesis.conditioning.scaling
        return scaling.recentred(centre, task.spec, attempt.solution.matrix)
    if attempt.certificate is None:
        require_reachable_modes(plants)
    elif attempt.solution.gap < 1e-2:
        raise too_noisy(plants, 1 / attempt.gamma)
    return None


def too_noisy(plants: PlantSet, headroom: float) -> Infeasible:
    """The error for a set that would have to shrink to ``headroom`` times its radius."""
    fraction = round_down(max(ADVICE_MARGIN * headroom, 0.0))
    _, uncertainties, directions = np.linalg.svd(plants.whitener * plants.scale)
    weakest = describe_direction(directions[0], plants.names[: len(directions)])
    lopsided = uncertainties[0] > 3 * uncertainties[uncertainties > 1e-12 * uncertainties[0]][-1]
    return Infeasible(
        "the data are too noisy, or too little excited: no one gain stabilises every plant that "
        f"fits them. It would take about {1 / fraction:.3g} times the excitation, or "
        f"{fraction:.3g} times the noise amplitude"
        + (f". The least excited direction is {weakest}" if lopsided else ""),
        cause="noise",
        fraction=fraction,
    )


def too_large(task: Task, situation: Situation, stretch: Stretch, solver: str) -> Infeasible:
    """The error for a start and disturbances of which only a fraction fits."""
    fraction = round_down(max(ADVICE_MARGIN * stretch.fraction, 0.0))
    names = [f"{task.spec.limit_names[i]} <= {situation.y_max[i]:g}" for i in stretch.binding]
    culprit = "the limit " + " and the limit ".join(names) if names else f"r = {task.r}"
    nothing = situation.scaled(0.0)
    alone = {
        "x0": nothing._replace(x=situation.x),
        "the energy": nothing._replace(energy=situation.energy),
        "the persistent bound": nothing._replace(persistent=situation.persistent),
    }
    sizes = (situation.x.any(), situation.energy, situation.persistent)
    factors = (fraction, round_down(fraction**2), fraction)
    present = {name: factors[i] for i, name in enumerate(alone) if sizes[i]}
    sentences = [
        f"no gain is certified for {' and '.join(present)} within {culprit}",
        "This would work: " + ", with ".join(f"{f:g} times {name}" for name, f in present.items()),
    ]
    for name in present if len(present) > 1 else ():
        single = largest_stretch(task, alone[name], stretch.scaling, solver, thorough=False)
        if single is not None and single.fraction < 1:
            sentences.append(f"Even alone, {name} is too large")
    sentences += _broken_at_start(task.spec, situation)
    if task.r is not None:
        free = Task(task.plants, task.spec, None, task.decay)
        best = largest_stretch(free, situation, stretch.scaling, solver) if names else None
        if not names or (best is not None and best.fraction > 1 + MARGINAL):
            sentences.append(f"The fixed r = {task.r:g} is in the way: leave r out to optimise it")
    return Infeasible(". ".join(sentences), "limits", fraction, stretch.binding)


def _broken_at_start(spec: Spec, situation: Situation) -> list[str]:
    sentences = []
    values = spec.C2 @ situation.x
    for row in np.flatnonzero(~spec.D2.any(axis=1) & (np.abs(values) >= situation.y_max)):
        mirror = ", and a limit counts on both sides of the origin" if values[row] < 0 else ""
        sentences.append(f"At x0, {spec.limit_names[row]} is already {values[row]:g}{mirror}")
    return sentences


def require_reachable_modes(plants: PlantSet) -> None:
    n = plants.n_states
    plant = plants.centre * plants.scale / plants.scale[:n, None]
    plant[:, n:] /= np.maximum(np.linalg.norm(plant[:, n:], axis=0), 1e-300)
    for pole in np.linalg.eigvals(plant[:, :n]):
        left, singular, _ = np.linalg.svd(plant - pole * np.eye(*plant.shape))
        if abs(pole) >= 1 - 1e-9 and singular[-1] <= 1e-10 * max(singular[0], 1):
            states = describe_direction(np.abs(left[:, -1]), plants.names[:n])
            raise Infeasible(
                f"the plant cannot be stabilised: no input reaches its mode of magnitude "
                f"{abs(pole):.6g}, which lives in {states}",
                cause="unstabilisable",
            )
