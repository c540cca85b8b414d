"""Run a campaign, or the rest of one."""

import math
import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace

from numpy.typing import ArrayLike

from hinfmpc import arrays
from hinfmpc import progress as bars
from hinfmpc.campaign.journal import Journal
from hinfmpc.campaign.plan import Plan, make_plan
from hinfmpc.campaign.probes import Prober
from hinfmpc.campaign.rivals import Rival, find_rivals
from hinfmpc.campaign.summary import MAX_RUNS, StressResult, summarise
from hinfmpc.campaign.trial import Outcome, Trial
from hinfmpc.controllers.registry import AnyController, adapt
from hinfmpc.errors import DataError
from hinfmpc.files import check_outputs
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.reading import read_experiments
from hinfmpc.simulation.arguments import whole_number

SWEEP_SIZES = (1.25, 1.5, 2.0, 3.0, 5.0, 10.0)
SWEEP_SHARE, LEAST_SWEEP = 0.03, 3  # runs at each size
MAX_STEPS, MAX_WORKERS, MAX_CORRUPTION = 100_000, 1024, 1e6


def stress(
    subject: Problem | AnyController,
    runs: int = 100,
    *,
    x0: ArrayLike | None = None,
    steps: int = 100,
    seed: int = 0,
    workers: int | None = None,
    cluster: object = None,
    checkpoint: str | os.PathLike[str] | None = None,
    corrupt_gain: float = 1.0,
    progress: bool | None = None,
    problem: Problem | None = None,
    sensor_noise: bool | Mapping[str, float] = False,
) -> StressResult:
    """Attack a design with edge plants and hostile disturbances; see docs/guides/stress.md.

    Parameters
    ----------
    subject : Problem, design or controller
        It is not changed. A problem stands for its controller.
    runs : int
        The runs within the premises. The sweep of larger disturbances comes on top, and so do
        the probes of a named controller or design.
    x0 : array_like, shape (n,), optional
        The start of a `MovingHorizon`, in the units of the data; by default the origin.
    steps : int
        The samples in each run.
    seed : int
        With its number, this decides each run.
    workers : int, optional
        The number of local processes; by default one a core.
    cluster : str or Dask client, optional
        A Dask scheduler's address, client or cluster, in place of ``workers``.
    checkpoint : path, optional
        A file that keeps each finished run, and from which the campaign resumes. Given a
        folder, the file is named after the campaign, and is removed at its end.
    corrupt_gain : float
        A factor on the feedback, behind the controller's back, to see the campaign fail.
    progress : bool, optional
        Whether to show a bar. By default it shows on a terminal, after 2 s.
    problem : Problem, optional
        The one from which a named controller or design was made. Rival plants are fitted to its
        log, and are left out without it.
    sensor_noise : bool or mapping of str to float
        Run a named controller on its limits under noise, in place of the attacks, and count the
        readings beyond them. A mapping gives sensors' deviations; the others are the log's.

    Returns
    -------
    StressResult
        The counts of what broke, and the least margins.

    Raises
    ------
    DataError
        If an argument is out of range, the forecast is a function, no scheduler answers, or
        the checkpoint or ``problem`` is another campaign's.
    Infeasible
        If no first step can be certified.
    Error
        If the workers keep failing, or Dask is needed and missing.
    """
    check_arguments(runs, steps, seed, workers, cluster, corrupt_gain)
    if problem is not None and not isinstance(problem, Problem):
        raise DataError(f"problem must be a Problem, not {type(problem).__name__}")
    if not isinstance(sensor_noise, bool | Mapping):
        raise DataError("sensor_noise must be True, False, or a deviation for each named output")
    deviations = {} if sensor_noise is True else None if sensor_noise is False else sensor_noise
    if checkpoint is not None and not os.path.isdir(checkpoint):
        check_outputs({"the checkpoint": checkpoint})
    with bars.hidden() if progress is False else bars.working("Preparing the campaign"):
        if isinstance(subject, Problem):
            problem = subject if problem is None else problem
            subject = subject.controller()
        plan = make_plan(subject, x0, int(steps), int(seed), float(corrupt_gain), deviations)
        trials, notes = _trials(plan, int(runs)), list(plan.notes)
        rivals = _rivals(subject, problem, plan, notes)

    from tqdm.auto import tqdm

    from hinfmpc.campaign.workers import locally, on_cluster

    with ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            fingerprints = plan.fingerprint(), plan.first_releases_fingerprint()
            journal = Journal(checkpoint, *fingerprints, noisy=plan.noise is not None)
            stack.enter_context(closing(journal))
        done: dict[Trial, Outcome] = journal.done if journal else {}
        left = [trial for trial in trials if trial not in done]
        hidden = None if progress is None else not progress
        shown = {"disable": hidden, "delay": 0 if progress else bars.SECONDS_BEFORE_SHOWING}
        title = f"{runs} runs and the sweep" if len(trials) > runs else None
        kept = len(trials) - len(left)
        bar = tqdm(desc=title, total=len(trials), initial=kept, unit="run", **shown)
        stack.callback(bar.close)
        source = (
            locally(plan, left, workers) if cluster is None else on_cluster(plan, left, cluster)
        )
        for outcome in stack.enter_context(closing(source)):
            if journal:
                journal.add(outcome)
            done[Trial(outcome.number, outcome.size)] = outcome
            bar.update()
        result = summarise(plan, (done[trial] for trial in trials))
        bar.close()
        if rivals is not None:
            probes = Prober(plan, notes).run(rivals)
            rows = [*tqdm(probes, desc="probes", unit="probe", **shown)]
            result = replace(result, probes=rows)
        result = replace(result, notes=tuple(dict.fromkeys([*notes, *result.notes])))
        if journal and len(done) == len(trials):  # else it is part of a longer campaign
            journal.discard_if_temporary()
    return result


def check_arguments(
    runs: int, steps: int, seed: int, workers: int | None, cluster: object, corrupt_gain: float
) -> None:
    whole_number("runs", runs, 1, MAX_RUNS)
    whole_number("steps", steps, 2, MAX_STEPS)
    whole_number("seed", seed, 0, 2**63)
    if workers is not None:
        whole_number("workers", workers, 1, MAX_WORKERS)
        if cluster is not None:
            raise DataError("give workers or a cluster, not both: a cluster has its own workers")
    if abs(arrays.vector("corrupt_gain", corrupt_gain, 1)[0]) > MAX_CORRUPTION:
        raise DataError(f"corrupt_gain must be within {MAX_CORRUPTION:g} of 0")


def _rivals(
    subject: AnyController, problem: Problem | None, plan: Plan, notes: list[str]
) -> list[Rival] | None:
    """None if there are to be no probes at all."""
    adapter = adapt(subject)
    if adapter is None or not adapter.named:
        if problem is not None:
            raise DataError("problem is only for a controller or design with named signals")
        return None
    if plan.corrupt_gain != 1:
        notes.append("The probes were left out, since the gain is corrupted on purpose.")
        return None
    if problem is not None and not problem.has_logs:
        notes.append("Rival plants were left out: they need the log, which a saved file lacks.")
        return []
    if problem is None:
        notes.append("Rival plants were left out: they need the log, so pass problem= as well.")
        return []
    return find_rivals(adapter.controller.model, read_experiments(problem.settings), notes)


def _trials(plan: Plan, runs: int) -> list[Trial]:
    trials, loop = [Trial(number) for number in range(runs)], plan.loop
    if len(loop.bounds) and (loop.energy or loop.persistent) and not plan.noise:
        count = max(math.ceil(SWEEP_SHARE * runs), LEAST_SWEEP)
        trials += [Trial(number, size) for size in SWEEP_SIZES for number in range(count)]
    return trials
