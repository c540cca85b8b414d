"""``hinfmpc design``: a certified controller and fixed gain from logs or a problem file."""

import argparse
import math
from dataclasses import replace
from typing import Any

import numpy as np

from hinfmpc.cli.delays import DELAYS_HELP, parse_delays
from hinfmpc.cli.options import add_signal_flags
from hinfmpc.cli.output import print_json, print_table, say
from hinfmpc.errors import DataError
from hinfmpc.files import check_outputs
from hinfmpc.models.frequency import peak_gain
from hinfmpc.models.noise import NoiseModel
from hinfmpc.problem.designs import Designs
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.problem_file import NOISE_MODELS, noise_model, read_settings
from hinfmpc.problem.settings import Settings
from hinfmpc.progress import working
from hinfmpc.report.page import report_designs
from hinfmpc.report.summary_words import summary_tables
from hinfmpc.report.way_out import advised_designs
from hinfmpc.rounding import round_up
from hinfmpc.specification.goals import HORIZON, RISK
from hinfmpc.storage import save
from hinfmpc.storage.archive import is_saved
from hinfmpc.storage.saved_problem import load_problem
from hinfmpc.synthesis.disturbances import Disturbances
from hinfmpc.synthesis.geometry import Geometry
from hinfmpc.synthesis.plan_design import is_hard


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="LOG",
        help="logs, one an experiment; or one problem or saved file",
    )
    add_signal_flags(parser)
    add("--sample-time", type=float, metavar="SECONDS", help="resample the log to this period")
    add("--rows-per-step", type=int, metavar="N", help="resample a log that has no time")
    add("--lags", type=int, help="past samples of each signal in the model (default: chosen)")
    add("--noise-lags", type=int, help="the order of the noise model; 0 is ARX (default: chosen)")
    add("--delays", help=DELAYS_HELP)
    noise = parser.add_mutually_exclusive_group().add_argument
    noise("--confidence", type=float, help="a statistical guarantee at this level (default 0.99)")
    noise("--sample-bound", type=float, help="a bound on each noise sample, in the outputs' units")
    noise("--energy-bound", type=float, help="a bound on the sum of the noise's squares")
    add("--method", choices=["plan", "governor"], help="of the controller (default: plan)")
    add("--horizon", type=int, help=f"the moves that a plan looks ahead (default {HORIZON})")
    add("--risk", type=float, help=f"that noise breaks a limit in a step (default {RISK:g})")
    add("--solver", choices=["native", "clarabel"], default="native")
    add("--save", metavar="FILE", help="write the fixed gain, or else the controller, to this file")
    add("--report", metavar="FILE.html", help="write a page that sets out the evidence")
    add("--json", action="store_true", help="print JSON for programs")


def run(args: argparse.Namespace) -> int:
    problem = _saved(args) if any(map(is_saved, args.files)) else Problem(_settings(args))
    settings = problem.settings
    check_outputs({"--save": args.save, "--report": args.report}, (*args.files, *settings.files))
    with working("Designing"):
        if args.report:
            found, verdict = report_designs(problem, args.report, args.solver, refusals=True)
        else:
            found = advised_designs(problem, args.solver)
        if args.save:
            save(found.either, args.save)
        facts = _facts(found, problem.model.plants.noise or settings.noise)
    if args.json:
        print_json(facts)
    else:
        _print(facts, found)
        say(*(f"Wrote {path}." for path in (args.report, args.save) if path))
        if args.report:
            say(f"The report's verdict, after simulated runs: {verdict.headline}. {verdict.reason}")
    return 0 if facts["certified"] else 1


def _saved(args: argparse.Namespace) -> Problem:
    free = "files", "solver", "save", "report", "json", "run"
    given = [key for key, value in vars(args).items() if value is not None and key not in free]
    if len(args.files) > 1:
        raise DataError("give one saved file alone")
    if given:
        flag = "--" + given[0].replace("_", "-")
        raise DataError(f"{flag} cannot change a saved file; give the problem file or the log")
    return load_problem(args.files[0])


def _settings(args: argparse.Namespace) -> Settings:
    """Flags override a problem file."""
    keys: tuple[str, ...] = (
        "outputs",
        "inputs",
        "measured",
        "time",
        "sample_time",
        "rows_per_step",
        "lags",
        "noise_lags",
    )
    keys += ("method", "horizon", "risk")
    flags = {key: getattr(args, key) for key in keys if getattr(args, key) is not None}
    if noise := {key: getattr(args, key) for key in NOISE_MODELS if getattr(args, key) is not None}:
        flags["noise"] = noise_model(noise)
    if any(name.lower().endswith((".toml", ".toml.txt")) for name in args.files):
        if len(args.files) > 1:
            raise DataError("give one problem file alone, and list the logs in it")
        settings = replace(read_settings(args.files[0]), **flags)
    elif args.outputs and args.inputs:
        settings = Settings(args.files, **flags)
    else:
        raise DataError(
            "a log needs --outputs and --inputs; `hinfmpc inspect LOG` lists its signals. "
            "A problem file's name ends in .toml"
        )
    if args.delays is None:
        return settings
    return replace(settings, delays=parse_delays(args.delays, settings.inputs))


def _facts(found: Designs, noise: NoiseModel) -> dict[str, Any]:
    result, fixed = found.either, found.fixed
    model, goals, sizes = result.model, result.goals, result.disturbances
    outputs, inputs = model.names[: model.layout.outputs], model.names[model.layout.outputs :]
    rates = zip(model.names, goals.rates.tolist(), strict=True)
    windows = model.layout.windows[model.layout.outputs :]
    return {
        "certified": fixed.verify() if fixed else found.controller_is_certified,
        "controller": _controller_facts(found),
        "gamma": fixed and fixed.gamma,
        "uncontrolled_gamma": peak_gain(
            model.plants.A, model.plants.E, Geometry(model, goals).spec.C1
        ),
        "K": fixed and fixed.K,
        "states": model.plants.names[: model.layout.n_states],
        "outputs": outputs,
        "inputs": inputs,
        "operating_point": fixed and fixed.operating_point,
        "samples": model.plants.samples,
        "lags": model.layout.lags,
        "input_lags": {name: count for name, (_, count) in zip(inputs, windows, strict=False)},
        "noise_lags": model.layout.noise_lags,
        "delays": dict(zip(inputs, model.layout.delays, strict=True)),
        "sample_time": model.sample_time,
        "guarantee": noise.kind,
        "premise": noise.premise,
        "white": model.white,
        "prediction": model.prediction,
        "limits": {limit.name: (limit.low, limit.high) for limit in goals.limits},
        "rate_limits": {name: rate for name, rate in rates if math.isfinite(rate)},
        "disturbance": {
            "persistent": sizes.persistent,
            "energy": sizes.energy,
            "shape": sizes.shape,
        },
        "scale": dict(zip(model.names, model.scale, strict=True)),
        "notes": found.notes,
    }


def _controller_facts(found: Designs) -> dict[str, Any] | None:
    controller, summary = found.controller, found.summary
    if controller is None:
        return None
    facts = {
        "method": controller.method,
        "certified": found.controller_is_certified,
        "gamma": controller.gamma,
        "disturbance": controller.disturbances._asdict(),
    }
    if summary is None:
        return facts
    return facts | {
        "horizon": controller.goals.horizon,
        "fitted_gamma": summary.fitted_gamma,
        "clearances": [each._asdict() for each in summary.clearances],
        "settling": summary.settling,
        "margins": {name: each._asdict() for name, each in summary.margins.items()},
    }


def _print(facts: dict[str, Any], found: Designs) -> None:
    free, controller = facts["uncontrolled_gamma"], found.controller
    without = f"{free:.4g}" if math.isfinite(free) else "unstable"
    beside = f"(the fitted plant with no control: {without})"
    if controller is not None and found.summary is not None:
        say(
            f"{_verdict(found, controller.goals.risk)}: "
            f"a controller that plans {controller.goals.horizon} moves ahead. "
            f"Its whole loop has gamma = {round_up(controller.gamma, 4):g} {beside}"
        )
        for title, rows in summary_tables(found.summary):
            say(title)
            print_table(rows, "  ")
        if found.summary.clearances and is_hard(controller.goals):
            say(f"The bounds on the disturbance are {controller.disturbances}.")
    elif controller is not None:
        say(f"Certified: the {controller.method}, which retunes its gain at each step.")
    _print_model(facts)
    if found.fixed is not None:
        verdict = "Certified" if facts["certified"] else "Not certified"
        say(f"Fixed gain. {verdict}: gamma = {round_up(facts['gamma'], 4):g} {beside}")
        _print_fixed_gain(facts, found.fixed.disturbances)
    only_its = set(found.fixed.notes) - set(controller.notes) if found.fixed and controller else ()
    for note in facts["notes"]:
        label = "" if note.startswith(("Warning", "Next")) else "Note: "
        whose = note in only_its and "fixed gain" not in note
        say(f"{label}{note}{' That is of the fixed gain.' * whose}")


def _verdict(found: Designs, asked: float) -> str:
    if not (found.summary and found.controller_is_certified):
        return "Not certified"
    risk = found.summary.largest_risk
    return f"Certified only at a risk of {round_up(risk, 2):g}" if risk > asked else "Certified"


def _print_model(facts: dict[str, Any]) -> None:
    period, fit = facts["sample_time"], facts["prediction"]
    delays = "".join(f", {name} delayed by {k}" for name, k in facts["delays"].items() if k)
    delays += f", noise lags {facts['noise_lags']}" if facts["noise_lags"] else ""
    timing = f", sample time {period:.6g} s" if period else ""
    say(
        f"Guarantee: {facts['guarantee']}, if {facts['premise']}.",
        f"Model: {facts['samples']} samples, lags {facts['lags']}{delays}{timing}.",
        f"Fit to held-out data: {fit['one_step']:.1%} one step ahead, "
        f"{fit['multi_step']:.1%} at step {fit['horizon']}.",
    )


def _print_fixed_gain(facts: dict[str, Any], sizes: Disturbances) -> None:
    point = ", ".join(f"{name} = {value:.6g}" for name, value in facts["operating_point"].items())
    say(
        f"Operating point: {point}.",
        "Gain K, for u = K x in the log's units, from the operating point:",
    )
    gains = zip(facts["states"], np.transpose(facts["K"]), strict=True)
    rows = [["", *facts["inputs"]], *([state, *(f"{k:.6g}" for k in ks)] for state, ks in gains)]
    print_table(rows, "  ")
    limits = [f"  {low:g} <= {name} <= {high:g}" for name, (low, high) in facts["limits"].items()]
    limits += [f"  {name} changes by at most {r:g}" for name, r in facts["rate_limits"].items()]
    if limits:
        units = ", ".join(f"{name}: {facts['scale'][name]:.4g}" for name in facts["outputs"])
        say(
            "Limits, certified from steady state at the operating point:",
            *limits,
            f"  under disturbances of {sizes}.",
            f"  The standard deviations are {units}.",
        )
