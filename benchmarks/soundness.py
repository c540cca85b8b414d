"""Does "certified" hold on the true plant? Trials of the default design on random_plants.py.

    python benchmarks/soundness.py --cases 1000 --workers 2 --json soundness.jsonl

Stability. The controller is a black box. Its response to tiny gusts, in closed loop with the fitted
plant, is a stable factorisation ``u = U Y^-1 y`` of it. The true loop's poles are then the zeros of
``det(I - A/z) det(Y - G U)``, and Nyquist's criterion counts those outside the circle. A loop also
counts as unstable if a noisy run to the set-point diverges. Where a further experiment shows that
the controller is not affine, a long run alone decides, and no gain is given.

Gain. The model's disturbance ``w`` passes through the model's noise filter ``C/A`` and is added to
the true outputs. The gain is the peak over frequency from ``w`` to the weighted scaled outputs and
inputs. If ``A`` is unstable, that is the gain through the stable filter with the same spectrum.
It counts as above gamma from 0.1 % above, which is what the measurement resolves.

Coverage. With the true order and dead times given, does the 99 % set hold a model with the true
transfer function, and does it hold the true response at each frequency? Logs without any noise are
left out, since their sets are rounding error.
"""

import argparse
import copy
import json
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import random_plants
from tables import figure, print_table
from threadpoolctl import threadpool_limits

import hinfmpc as hm
from hinfmpc.identification import selection
from hinfmpc.identification.candidates import Freedom, Search
from hinfmpc.identification.coverage import Coverage
from hinfmpc.identification.scaled_log import scaled_log
from hinfmpc.models.lagged import LaggedState
from hinfmpc.problem.reading import read_experiments

RUN_STEPS, LONG_RUN_STEPS = 200, 3000
DIVERGED = 1e3  # deviations of the log
WARM_UP, BLOCK, LONGEST_RESPONSE = 20, 50, 10_000  # steps
DIED_AWAY = 1e-4  # of the response's peak
AFFINE_WITHIN = 1e-2
GAIN_RESOLUTION = 1e-3  # cutting off the response leaves an error in the gain
CONTOUR = 1 + 1e-6  # a radius that passes outside integrators


def true_response(case, scale, z):
    """The true ``G`` at each point ``z``, between signals in units of ``scale``."""
    z, p = z[:, None, None], len(case.outputs)
    G = case.C @ np.linalg.solve(z * np.eye(case.order) - case.A, case.B[None])
    return G * z ** -np.array(case.delays) * scale[p:] / scale[:p, None]


class FittedLoop:
    """A controller in closed loop with the centre of a model's set, from a steady state."""

    def __init__(self, controller, model):
        self.controller, self.model, p = copy.deepcopy(controller), model, model.layout.outputs
        self.constant = model.plants.measured_centre[:, -1]
        repeat = model.layout.response(np.zeros(1))[0].real
        drift = (model.plants.centre @ repeat - repeat[: len(self.constant)])[:p]
        steady = np.linalg.lstsq(drift, -self.constant[:p], rcond=None)[0]
        self.x = repeat[: len(self.constant)] @ steady
        self.step(0.0, applied=(model.offset + model.scale * steady)[p:])

    def step(self, gust, **options):
        model, p = self.model, self.model.layout.outputs
        y = self.x[:p] + gust
        step = self.controller.step(model.offset[:p] + model.scale[:p] * y, **options)
        u = (step.u - model.offset[p:]) / model.scale[p:]
        self.x = model.plants.centre @ np.concatenate([y, self.x[p:], u]) + self.constant
        return np.concatenate([y, u])

    def run(self, gusts):
        return np.array([self.step(gust) for gust in gusts])

    def fork(self):
        twin = copy.copy(self)
        twin.controller = copy.deepcopy(self.controller)
        return twin


def impulse_response(controller, model):
    """From ``w`` to the scaled ``(y, u)`` of the fitted loop, indexed by step, signal and gust.

    None if the response does not die away, or does not predict that to other gusts.
    """
    p, depth = model.layout.outputs, model.layout.depth
    size = max(0.01 * model.residual_rms * np.linalg.norm(model.residual_shape, -2), 1e-8)
    calm = FittedLoop(controller, model)
    calm.run(np.zeros((WARM_UP + depth, p)))
    witness, *struck = (calm.fork() for _ in range(p + 1))
    rest, blocks, peak = [], [], 0.0
    while not blocks or np.abs(blocks[-1]).max() > DIED_AWAY * peak:
        if sum(map(len, blocks)) > LONGEST_RESPONSE:
            return None
        gusts = np.zeros((p, BLOCK + depth, p))
        gusts[:, 0] = 0 if blocks else size * np.eye(p)
        rest.append(calm.run(gusts[0] * 0))
        runs = [loop.run(own) - rest[-1] for loop, own in zip(struck, gusts, strict=True)]
        blocks.append(np.stack(runs, axis=-1) / size)
        peak = max(peak, np.abs(blocks[-1]).max())
        if peak * size > DIVERGED:
            return None
    response, rest = np.concatenate(blocks), rest[0]
    gusts = np.random.default_rng(0).normal(size=(len(rest), p))
    seen = (witness.run(size * gusts) - rest) / size
    expected = [np.einsum("tij,tj->i", response[: t + 1], gusts[t::-1]) for t in range(len(rest))]
    return response if np.abs(seen - expected).max() <= AFFINE_WITHIN * np.abs(seen).max() else None


def return_difference(case, scale, response, z):
    """``[Y; U]`` and ``Y - G U`` at each point ``z``."""
    factors = np.tensordot(np.vander(1 / z, len(response), increasing=True), response, 1)
    Y, U = np.split(factors, [len(case.outputs)], axis=1)
    return factors, Y - true_response(case, scale, z) @ U


def nyquist(case, scale, response):
    """The number of unstable poles of the true loop, and angles that resolve its resonances."""

    def characteristic(angles):
        z = CONTOUR * np.exp(1j * angles)
        open_loop = np.prod(1 - np.linalg.eigvals(case.A) / z[:, None], axis=1)
        return open_loop * np.linalg.det(return_difference(case, scale, response, z)[1])

    count = 400 + 8 * sum(case.delays)
    angles = np.union1d(np.linspace(0, np.pi, count), np.geomspace(1e-6, 0.2, 100))
    values = characteristic(angles)
    for _ in range(30):
        coarse = np.flatnonzero(np.abs(np.log(values[1:] / values[:-1])) > 0.25)
        if not len(coarse):
            break
        between = (angles[coarse] + angles[coarse + 1]) / 2
        angles = np.insert(angles, coarse + 1, between)
        values = np.insert(values, coarse + 1, characteristic(between))
    return round(-np.angle(values[1:] / values[:-1]).sum() / np.pi), angles


def true_gain(case, model, weights, response, angles):
    """The peak gain of a stable true loop; see the module's docstring."""
    p, peak = len(case.outputs), 0.0
    for part in np.array_split(angles[1:], 8):
        z = np.exp(1j * part)
        factors, difference = return_difference(case, model.scale, response, z)
        regression = model.plants.centre[:p] @ model.layout.response(part)[:, :, :p]
        whitening = z[:, None, None] * np.eye(p) - regression  # A/C, the noise filter's inverse
        loop = weights[:, None] * factors @ np.linalg.inv(whitening @ difference)
        peak = max(peak, np.linalg.norm(loop, 2, axis=(1, 2)).max())
    return float(peak)


def noisy_run(case, controller, steps):
    """From rest to the set-point on the true plant. Sizes are in the log's deviations."""
    controller, rng = copy.deepcopy(controller), np.random.default_rng([case.seed, 1])
    deviation, goal = case.log[case.outputs].std().to_numpy(), list(case.setpoint.values())
    longest, m = max(case.delays), len(case.inputs)
    x, inputs, ages = np.zeros(case.order), np.zeros((longest + steps, m)), np.array(case.delays)
    errors, certified, largest = [], [], 0.0
    for now in range(longest, longest + steps):
        y = case.output_offset + case.C @ x
        errors.append((y - goal) / deviation)
        largest = max(largest, np.abs(case.C @ x / deviation).max())
        if largest > DIVERGED:
            break
        reading = y + case.sensor_noise * rng.normal(size=len(y))
        step = controller.step(random_plants.quantised(reading, case.quantum))
        certified.append(step.certified)
        inputs[now] = step.u - case.input_offset
        gust = case.process_noise * rng.normal(size=case.order)
        x = case.A @ x + case.B @ inputs[now - ages, np.arange(m)] + gust
    return {
        "certified": float(np.mean(certified)),
        "largest_output": float(largest),
        "final_error": float(np.abs(np.mean(errors[-20:], axis=0)).max()),
        "gamma": float(getattr(controller, "gamma", step.gamma)),
    }


def judge_loop(case, controller, model, weights):
    response = impulse_response(controller, model)
    steps = LONG_RUN_STEPS if response is None else RUN_STEPS + 3 * max(case.delays)
    found = noisy_run(case, controller, steps) | {"unstable_poles": None, "gain": None}
    if response is not None:
        found["unstable_poles"], angles = nyquist(case, model.scale, response)
        if not found["unstable_poles"]:
            found["gain"] = true_gain(case, model, weights, response, angles)
    found["unstable"] = bool(found["unstable_poles"]) or found["largest_output"] > DIVERGED
    return found


def set_radii(case, scale, layout, plants, negligible=0.01):
    """Factors on the set's radius at which it holds the true plant: as one model, and by frequency.

    ``A G = B`` is linear in the whitened model error. A mode far below the noise still has to be
    a root of ``A`` for equality, so the model may miss by ``negligible`` of the set's width.
    """
    poles = np.abs(np.angle(np.linalg.eigvals(case.A)))
    angles = np.union1d(np.geomspace(1e-3, 3.14, 150), poles[poles > 1e-3])
    z, (p, m) = np.exp(1j * angles), (len(case.outputs), len(case.inputs))
    graph = np.hstack([true_response(case, scale, z), np.tile(np.eye(m), (len(z), 1, 1))])
    signals = layout.response(angles) @ graph
    misfit = z[:, None, None] * graph[:, :p] - plants.centre[:p] @ signals
    basis, widths = np.linalg.qr(plants.whitener @ signals)
    misfit = np.linalg.solve(plants.spread_factor[:p], misfit) @ np.linalg.inv(widths)
    regressors, targets = (np.hstack([*part.real, *part.imag]).T for part in (basis, misfit))
    left, sizes, right = np.linalg.svd(regressors, full_matrices=False)
    member = np.inf
    for ridge in np.geomspace(1e-20, 1e2, 67):
        error = (right.T * sizes / (sizes**2 + ridge) @ left.T @ targets).T
        if np.linalg.norm(misfit - error @ basis, 2, axis=(1, 2)).max() <= negligible:
            member = float(np.linalg.norm(error, 2))
    return member, float(np.linalg.norm(misfit, 2, axis=(1, 2)).max())


def true_order_set(case):
    """The scale of the signals, the layout and the plant set, at the true order and dead times."""
    delays = dict(zip(case.inputs, case.delays, strict=True))
    settings = hm.Settings(case.log, case.outputs, case.inputs, lags=case.order, delays=delays)
    reads_state = not (case.sensor_share or case.quantum.any()) and len(case.outputs) >= case.order
    log = scaled_log(read_experiments(settings), {})
    given = LaggedState(len(case.outputs), case.order, case.delays)
    free = Freedom(lags=False, delays=False, noise_lags=0 if reads_state else case.order)
    layout = Search(log, given, free).options()[0].layout
    found = selection.assess(log, layout, hm.Confidence(0.99))
    plants = Coverage(found.layout, found.plants, []).widened(found.allowance)
    return log.scale, found.layout, plants


def judge_coverage(case):
    if not (case.sensor_share or case.quantum.any() or case.process_noise.any()):
        return {}
    try:
        member, by_frequency = set_radii(case, *true_order_set(case))
        return {"radius": member, "frequency_radius": by_frequency}
    except hm.Error as error:
        return {"no_set": str(error)}


def judge_design(case, options):
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        try:
            settings = hm.Settings(case.log, case.outputs, case.inputs, setpoint=case.setpoint)
            problem = hm.Problem(settings)
            controller = problem.controller(**options)
        except hm.Error as error:
            cause, seconds = getattr(error, "cause", None), time.perf_counter() - start
            return {"refused": cause or type(error).__name__, "why": str(error), "seconds": seconds}
    seconds, model = time.perf_counter() - start, problem.model
    notes = [*model.notes, *getattr(controller, "notes", ())]
    said = [str(w.message) for w in raised] + [n for n in notes if n.startswith("Warning")]
    return {
        "seconds": seconds,
        "warnings": list(dict.fromkeys(said)),
        "lags": model.layout.lags,
        "input_lags": [count for _, count in model.layout.windows[len(case.outputs) :]],
        "delays": list(model.layout.delays),
        "noise_lags": model.layout.noise_lags,
        **judge_loop(case, controller, model, problem.goals.weights),
    }


def trial(seed, method=None):
    """One case's record. An exception that is no refusal is kept, under ``crashed``."""
    case = random_plants.case(seed)
    record = {
        "seed": seed,
        "method": method,
        "labels": list(case.labels),
        "order": case.order,
        "shape": [len(case.outputs), len(case.inputs)],
        "true_delays": list(case.delays),
        "sensor_share": case.sensor_share,
        "rows": len(case.log),
    }
    with threadpool_limits(1):
        try:
            record |= judge_design(case, {"method": method} if method else {})
            record |= judge_coverage(case)
        except Exception as error:
            record["crashed"] = repr(error)
    return record


def certified_and_unstable(record):
    return bool(record.get("unstable") and record["certified"])


def above_gamma(record):
    return record["unstable"] or record["gain"] > (1 + GAIN_RESOLUTION) * record["gamma"]


def share(flags):
    return f"{100 * np.mean(flags):.1f} % of {len(flags)}" if flags else "-"


def summary(name, records):
    tried = [r for r in records if "seconds" in r]
    designed, seconds = [r for r in tried if "refused" not in r], [r["seconds"] for r in tried]
    with_set = [r for r in records if "radius" in r]
    return [
        name,
        len(records),
        share(["refused" in r for r in tried]),
        sum(map(certified_and_unstable, designed)),
        share([above_gamma(r) for r in designed if r["unstable"] or r["gain"]]),
        share([bool(r["warnings"]) for r in designed]),
        share([r["radius"] <= 1 for r in with_set]),
        share([r["frequency_radius"] <= 1 for r in with_set]),
        f"{figure(np.median(seconds))}, {figure(max(seconds))}" if seconds else "-",
    ]


def groups(records):
    yield "all", records
    features = sorted({label for r in records for label in r["labels"][1:]})
    for label in (*random_plants.KINDS, *features):
        yield label, [r for r in records if label in r["labels"]]
    for level in sorted({r["sensor_share"] for r in records}):
        yield f"sensor noise {100 * level:g} %", [r for r in records if r["sensor_share"] == level]
    for low, high in ((300, 999), (1000, 4999), (5000, 20_000)):
        yield f"{low:,} to {high:,} rows", [r for r in records if low <= r["rows"] <= high]


def report(records):
    header = ["plants", "cases", "refused", "certified and unstable", "true gain above gamma"]
    header += ["warned", "in the set", "by frequency", "design, s: median, largest"]
    print_table(
        "An unstable loop's gain counts as above gamma. Coverage leaves out logs with no noise.",
        header,
        (summary(name, group) for name, group in groups(records) if group),
    )
    causes = Counter(r["refused"] for r in records if "refused" in r)
    print("Refusals:", ", ".join(f"{cause} {n}" for cause, n in causes.most_common()) or "none")
    for name, applies in {
        "Certified and unstable": certified_and_unstable,
        "Unstable, with no step certified": lambda r: r.get("unstable") and not r["certified"],
        "Judged by a long run alone": lambda r: r.get("unstable_poles", 0) is None,
        "No set at the true order, so left out of coverage": lambda r: "no_set" in r,
        "Crashed": lambda r: "crashed" in r,
    }.items():
        print(f"{name}:", ", ".join(str(r["seed"]) for r in records if applies(r)) or "none")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--method", help="passed to Problem.controller")
    parser.add_argument("--json", type=Path, help="a line for each case; those in it are not rerun")
    args = parser.parse_args(arguments)
    seeds = range(args.first, args.first + args.cases)
    lines = args.json.read_text().splitlines() if args.json and args.json.exists() else []
    done = {r["seed"]: r for r in map(json.loads, lines) if r["method"] == args.method}
    pool = ProcessPoolExecutor(args.workers)
    try:
        pending = [pool.submit(trial, seed, args.method) for seed in seeds if seed not in done]
        with args.json.open("a") if args.json else nullcontext() as file:
            for future in as_completed(pending):
                record = future.result()
                done[record["seed"]] = record
                if file:
                    print(json.dumps(record), file=file, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    report([done[seed] for seed in seeds])


if __name__ == "__main__":
    main()
