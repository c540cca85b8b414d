"""``hinfmpc design``: a certified gain from a log."""

from __future__ import annotations

import argparse
import math

from hinfmpc.cli.output import print_json, print_table
from hinfmpc.control.design import design
from hinfmpc.logs import read_log
from hinfmpc.named.model import fit_model
from hinfmpc.plants.confidence import Confidence
from hinfmpc.plants.frequency import peak_gain


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser("design", help="design a certified controller from a log")
    parser.add_argument("log", metavar="LOG", help="a CSV or MAT file")
    parser.add_argument("--outputs", required=True, help="signals to control, with commas between")
    parser.add_argument("--inputs", required=True, help="signals that the controller sets")
    parser.add_argument("--time", help="the time column")
    parser.add_argument("--lags", type=int, default=1, help="past samples in the state")
    parser.add_argument("--confidence", type=float, default=0.99, help="default: 0.99")
    parser.add_argument("--solver", choices=["native", "clarabel"], default="native")
    parser.add_argument("--json", action="store_true", help="print JSON for programs")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    outputs, inputs = args.outputs.split(","), args.inputs.split(",")
    recording = read_log(args.log).select([*outputs, *inputs], args.time)
    count = sum(map(len, recording.groups[: len(outputs)]))
    noise = Confidence(args.confidence)
    model = fit_model(recording.segments, recording.names, count, args.lags, noise)
    plants = model.plants
    result = design(plants, model.spec(), solver=args.solver)
    uncontrolled = peak_gain(plants.A, plants.E, result.spec.C1)
    states = plants.names[: plants.n_states]
    state_scale = model.scale[[signal for signal, _ in model.layout.entries[: len(states)]]]
    gain = model.scale[count:, None] * result.K / state_scale
    if args.json:
        print_json(
            {
                "certified": result.verify(),
                "gamma": result.gamma,
                "uncontrolled_gamma": uncontrolled,
                "K": gain,
                "states": states,
                "samples": plants.samples,
                "lags": args.lags,
                "sample_time": recording.sample_time,
                "premise": noise.premise,
                "notes": recording.notes,
            }
        )
        return 0
    without = f"{uncontrolled:.4g}" if math.isfinite(uncontrolled) else "unstable"
    print(f"Certified: gamma = {result.gamma:.4g} (the fitted plant with no control: {without})")
    print(f"Premise: {noise.premise}.")
    print(f"Data: {plants.samples} samples, lags {args.lags}.")
    print("Gain K, for u = K x in the log's units, from the operating point:")
    rows = [[state, *(f"{k:.6g}" for k in ks)] for state, ks in zip(states, gain.T, strict=True)]
    print_table([["", *model.names[count:]], *rows], "  ")
    for note in recording.notes:
        print(f"Note: {note}")
    return 0
