"""What a campaign found."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from hinfmpc import arrays
from hinfmpc.campaign.observed_risk import risk_notes, risk_row
from hinfmpc.campaign.plan import Plan
from hinfmpc.campaign.step_times import summarise_times
from hinfmpc.campaign.trial import Outcome, Trial, play
from hinfmpc.errors import DataError
from hinfmpc.simulation.arguments import whole_number

if TYPE_CHECKING:
    from pandas import DataFrame

LISTED_RUNS = 10
MAX_RUNS = 1_000_000


@dataclass(frozen=True, repr=False)
class StressResult:
    """Counts are of runs, and all but ``sweep`` and ``probes`` speak of those within the premises.

    Parameters
    ----------
    runs, steps, seed, corrupt_gain
        As given to `stress`, which makes this.
    guarantee, disturbance
        What the guarantee rests on, and the ``persistent`` bound and ``energy`` that were applied.
    violations, gain_violations, diverged, failures
        Runs that broke a limit, exceeded gamma, left all bounds, or in which the controller raised
        or lost a certificate that it was bound to keep.
    uncertified
        Runs with a step that was not certified.
    margins, scenario_margins
        The least room left to each limit, in its own units: in all, and in each scenario.
    gain
        ``realised``, ``gamma`` and their ``ratio``, in the run where that was highest.
    step_times
        ``mean``, ``p99`` and ``worst``, in seconds. They alone differ between repeats.
    sweep, breaks_at
        The runs past the stated size, and the least size at which one broke a limit.
    failed_runs
        The first few runs that went wrong, for `replay`.
    notes
        Why a scenario or a disturbance was left out.
    probes
        A row for each long run that attacked a named controller or design from outside.
    sensor_noise, risks
        Only in a noisy campaign: each sensor's deviation, and a row for each scenario, noise and
        limit on outputs, with the rate at which it broke. ``violations`` then leaves those out.
    """

    runs: int
    steps: int
    seed: int
    corrupt_gain: float
    guarantee: str
    disturbance: dict[str, float]
    violations: int
    gain_violations: int
    diverged: int
    failures: int
    uncertified: int
    margins: dict[str, float]
    scenario_margins: dict[str, dict[str, float]]
    gain: dict[str, float]
    step_times: dict[str, float] = field(compare=False)
    sweep: list[dict[str, Any]]
    breaks_at: float | None
    failed_runs: list[dict[str, Any]]
    notes: tuple[str, ...]
    _plan: Plan = field(compare=False)
    probes: list[dict[str, Any]] = field(default_factory=list)
    sensor_noise: dict[str, float] = field(default_factory=dict)
    risks: list[dict[str, Any]] = field(default_factory=list)

    @property
    def findings(self) -> list[dict[str, Any]]:
        """The probes that showed instability, a gain above gamma, or a hidden assumption."""
        return [row for row in self.probes if row["finding"]]

    @property
    def running_gain(self) -> dict[str, float] | None:
        """``realised``, ``gamma`` and ``frequency`` of the whole loop's worst sine, if one ran."""
        keys = "realised", "gamma", "frequency"
        sines = (row for row in self.probes if "realised" in row)
        return next(({key: row[key] for key in keys} for row in sines), None)

    @property
    def beyond_premises(self) -> int:
        """The other probes that broke a limit on a certified step, which nothing promised."""
        return sum(bool(row["broken"]) and not row["finding"] for row in self.probes)

    @property
    def passed(self) -> bool:
        """Whether no run went wrong, no probe found a fault, and no stated risk was exceeded."""
        counts = self.violations, self.gain_violations, self.diverged, self.failures
        return not (any(counts) or self.findings or any(row["exceeded"] for row in self.risks))

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns
        -------
        dict
            ``passed`` and every public attribute, fit for JSON.
        """
        names = [each.name for each in fields(self) if not each.name.startswith("_")]
        names += "findings", "running_gain", "beyond_premises"
        return {"passed": self.passed, **{name: getattr(self, name) for name in names}}

    def replay(self, run: int, size: float = 1.0) -> DataFrame:
        """Run one run again, and keep every step.

        Parameters
        ----------
        run : int
            Its number, from 0.
        size : float
            A factor on the disturbances. Any other than 1 gives a run of the sweep.

        Returns
        -------
        pandas.DataFrame
            A row for each step: the signals in the user's units, the disturbances, gamma and
            the status.

        Raises
        ------
        DataError
            If an argument is out of range, or ``size`` is not 1 and there are no limits.
        """
        import pandas as pd

        loop = self._plan.loop
        trial = Trial(whole_number("run", run, 0, MAX_RUNS), arrays.positive("size", size))
        if trial.size != 1 and not len(loop.bounds):
            raise DataError("there are no limits, so there is no sweep")
        trace = play(self._plan, trial)[1]
        pushes = {f"disturbance {i}": column for i, column in enumerate(trace.disturbances.T)}
        others = pd.DataFrame({**pushes, "gamma": trace.gamma, "status": map(str, trace.status)})
        table = pd.concat([pd.DataFrame(trace.signals, columns=loop.names), others], axis=1)
        return table.rename_axis("step")

    def __repr__(self) -> str:
        verdict = "passed" if self.passed else "FAILED"
        found = f", {len(self.findings)} findings in the probes" * bool(self.findings)
        return f"<StressResult: {verdict}, {self.violations} violations in {self.runs} runs{found}>"


def summarise(plan: Plan, outcomes: Iterable[Outcome]) -> StressResult:
    by_size: dict[float, list[Outcome]] = {}
    for outcome in sorted(outcomes, key=lambda each: (each.size, each.number)):
        by_size.setdefault(outcome.size, []).append(outcome)
    within = by_size.pop(1.0)
    sweep = [_sweep_row(size, group) for size, group in by_size.items()]
    violations = sum(bool(each.broken) for each in within)
    top = max(within, key=lambda each: each.realised / each.gamma)
    scenarios = dict.fromkeys(each.scenario for each in within)
    result = StressResult(
        runs=len(within),
        steps=plan.steps,
        seed=plan.seed,
        corrupt_gain=plan.corrupt_gain,
        guarantee=plan.loop.plants.guarantee,
        disturbance={"persistent": plan.loop.persistent, "energy": plan.loop.energy},
        violations=violations,
        gain_violations=sum(each.realised > each.gamma for each in within),
        diverged=sum(each.diverged for each in within),
        failures=sum(bool(each.failure) for each in within),
        uncertified=sum(each.uncertified > 0 for each in within),
        margins=_margins(within),
        scenario_margins={
            name: _margins([each for each in within if each.scenario == name]) for name in scenarios
        },
        gain={"realised": top.realised, "gamma": top.gamma, "ratio": top.realised / top.gamma},
        step_times=summarise_times(each.times for each in within),
        sweep=sweep,
        breaks_at=1.0 if violations else next((r["size"] for r in sweep if r["broken"]), None),
        failed_runs=[
            {"run": each.number, "scenario": each.scenario, "attack": each.attack, "what": what}
            for each in within
            if (what := _fault(each))
        ][:LISTED_RUNS],
        notes=plan.notes,
        _plan=plan,
    )
    if plan.noise is None:
        return result
    deviations = dict(zip(plan.loop.names, plan.noise.deviations.tolist(), strict=False))
    risks = _risk_rows(plan, within)
    notes = (*plan.notes, *risk_notes(risks))
    return replace(result, sensor_noise=deviations, risks=risks, notes=notes)


def _risk_rows(plan: Plan, outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """Scenarios are kept apart, or runs far from a limit would thin out its rate."""
    groups: dict[tuple[str, str], list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault((outcome.scenario, outcome.attack), []).append(outcome)
    rows = []
    for (scenario, noise), group in groups.items():
        counts, margins = [each.beyond or {} for each in group], _margins(group)
        certified = 1 - sum(each.uncertified for each in group) / (len(group) * plan.steps)
        for name in counts[0]:
            row = risk_row(name, counts, plan.steps - 1, plan.risks)
            others = {"margin": margins[name], "certified": certified}
            rows.append({"scenario": scenario, "noise": noise, **row, **others})
    return rows


def _margins(group: Sequence[Outcome]) -> dict[str, float]:
    return {name: min(each.margins[name] for each in group) for name in group[0].margins}


def _sweep_row(size: float, group: Sequence[Outcome]) -> dict[str, Any]:
    return {
        "size": size,
        "runs": len(group),
        "broken": sum(bool(each.broken) for each in group),
        "uncertified": sum(each.uncertified > 0 for each in group),
        "margins": _margins(group),
    }


def _fault(outcome: Outcome) -> str:
    faults = [f"broke the limit on {name}" for name in outcome.broken]
    faults += ["exceeded gamma"] * (outcome.realised > outcome.gamma)
    faults += ["diverged"] * outcome.diverged
    return ", ".join(filter(None, [*faults, outcome.failure]))
