"""The search for each peer's knobs: closed-loop runs on the true plant, on seeds never scored."""

import itertools
from math import log

from trial_methods import DIRECT, HINFMPC, LOOP, MARGIN, MULTISTAGE, NOMINAL, UNTUNED, USUAL_MARGIN
from trial_mpc import LOAD_GAIN, MOVE_WEIGHT

TUNING_SEEDS = range(1000, 1004)
BROKEN_STEP = 0.05  # each step that breaks a limit adds this share to the error
REFUSAL = 100.0  # the cost of giving no controller, which is like that of a lost run
BEHIND = 0.1  # knobs are dropped early, once their summed log cost is this far behind the best's
GAIN = 0.002  # and they must lower it by this much to win
FACTORS = 3.0, 1.7, 1.3
MOST_TRIED = {NOMINAL: 20, MARGIN: 40, MULTISTAGE: 4, DIRECT: 90, LOOP: 300}
RANGES = {  # the first three keep a peer offset-free
    "load_gain": (0.01, 1), "integral": (1, 300), "integral2": (1, 300), "move_weight": (0.02, 100),
    "weight": (0.01, 2), "lags": (1, 16), "horizon": (4, 50),
}  # fmt: skip


def grid(**values):
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def nudged(knobs, name, factor):
    low, high = RANGES.get(name, (-1e9, 1e9))
    value = min(max(knobs[name] * factor, low), high)
    return knobs | {name: round(value) if isinstance(knobs[name], int) else float(f"{value:.3g}")}


def search(cost, starts, most_tried, seeds):
    """From the best start, each knob in turn is scaled up or down while that lowers the cost."""
    best, best_costs, tried = None, [], []

    def wins(knobs):
        nonlocal best, best_costs
        if knobs in tried or len(tried) >= most_tried:
            return False
        tried.append(knobs)
        costs = []
        for seed in seeds:
            costs.append(log(cost(knobs, seed)))
            if best and sum(costs) > sum(best_costs[: len(costs)]) + BEHIND:
                return False
        if best and sum(costs) > sum(best_costs) - GAIN * len(seeds):
            return False
        best, best_costs = knobs, costs
        return True

    for knobs in starts:
        wins(knobs)
    for factor in FACTORS:
        before = None
        while before != best:
            before = best
            for name, change in itertools.product(before, (factor, 1 / factor)):
                while wins(nudged(best, name, change)):
                    pass
    return best


def pid_starts(rig):
    starts = grid(
        gain=[0.1, 0.4, 1.5, 6.0], integral=[5.0, 20.0, 100.0], derivative=[0.5, 4.0],
        smoothing=[1.0], easing=[2.0], weight=[0.7], back_off=[0.02],
        **({"cross": [-1.0, -0.1, 0.1]} if len(rig.outputs) > rig.steered else {}),
    )  # fmt: skip
    if rig.steered == 2:
        names = "gain", "integral", "derivative"
        return [each | {f"{name}2": each[name] for name in names} for each in starts]
    return starts


def starts_of(runs, method, rig, length):
    if method == NOMINAL:
        return grid(move_weight=[MOVE_WEIGHT, 3.0], load_gain=[LOAD_GAIN])
    if method == MARGIN:
        usual = {"move_weight": MOVE_WEIGHT, "load_gain": LOAD_GAIN}
        weights = usual, tuned(runs, NOMINAL, rig, length)
        return [{"margin": margin} | each for each in weights for margin in (USUAL_MARGIN, 10.0)]
    if method == MULTISTAGE:  # too slow for a search, so it starts where the MPC's ended
        mpc = tuned(runs, MARGIN, rig, length)
        pairs = (0.3, 1.0), (1.5, 1.0), (1.5, 0.5), (4.0, 0.0)
        return [mpc | {"spread": each, "margin": share * mpc["margin"]} for each, share in pairs]
    if method == DIRECT:
        return grid(
            back_off=[0.03], ridge=[0.3, 5.0, 100.0], move_weight=[0.5, 3.0], lags=[2, 5, 10],
            horizon=[14], slack=[1e4],
        )  # fmt: skip
    return pid_starts(rig)


def tuned(runs, method, rig, length):
    """The MPC with no margin is tuned for its error alone."""
    if method in (HINFMPC, UNTUNED):
        return {} if method == HINFMPC else {"margin": USUAL_MARGIN}

    def cost(knobs, seed):
        score = runs.score(method, rig, length, seed, knobs, tuning=True)
        if score is None:
            return REFUSAL
        return score.error * (1 + BROKEN_STEP * score.broken * (method != NOMINAL))

    seeds = TUNING_SEEDS[:2] if method in (MULTISTAGE, LOOP) else TUNING_SEEDS
    return search(cost, starts_of(runs, method, rig, length), MOST_TRIED[method], seeds)
