"""The report's one verdict. It is the worst that the design, its warnings and its runs show."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from hinfmpc.problem.rehearsal import SELDOM
from hinfmpc.report.evidence import Attacks, Evidence
from hinfmpc.report.markup import counted, sentence
from hinfmpc.rounding import round_up

Level = Literal["sound", "doubtful", "failed"]


class Verdict(NamedTuple):
    level: Level
    headline: str
    reason: str


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note for note in dict.fromkeys(notes) if note.startswith("Warning")]


def warnings_of(evidence: Evidence) -> list[str]:
    summary = evidence.summary
    return warnings_among([*evidence.controller.notes, *(summary.warnings if summary else ())])


def refused(reason: str) -> Verdict:
    return Verdict("failed", "No controller", sentence(reason))


def judge(evidence: Evidence, model_notes: Iterable[str]) -> Verdict:
    """``model_notes`` are those on the log and the model, whose warnings doubt a premise."""
    if fault := next(_faults(evidence), None):
        return fault
    if warnings_among(model_notes):
        return Verdict(
            "doubtful",
            "In doubt",
            "The proof holds for the model, but a warning says that the log or the model may not "
            "describe the real plant.",
        )
    limited = len(evidence.controller.loop.bounds)
    headline = "Certified" if limited else "Certified stable"
    reason = "The loop is proved stable for every linear plant that fits the log"
    reason += ", and each step checks the limits before it acts." if limited else "."
    if warnings_of(evidence):
        return Verdict("doubtful", f"{headline}, with warnings", reason)
    return Verdict("sound", headline, reason)


def _faults(evidence: Evidence) -> Iterator[Verdict]:
    """The gravest first."""
    controller, summary, _, run, attacks = evidence
    if summary and not summary.certified:
        yield Verdict(
            "failed",
            "Not certified",
            "The log is too poor to prove the limits, so no step will be certified.",
        )
    if any(note.startswith(SELDOM) for note in controller.notes):
        yield Verdict("failed", "Not certified", "Under the log's own noise, most steps are not.")
    broken = sum(not margin >= 0 for margin in run.margins().values())
    if broken:
        reason = f"The run below broke {counted(broken, 'limit')}. Do not use this design."
        yield Verdict("failed", "Not certified", reason)
    if attacks and (failed := failed_attacks(attacks)):
        yield Verdict("failed", "Not certified", f"{failed} Do not use this design.")
    if lost := [why for why, kept in zip(run.reasons, run.certified, strict=True) if not kept]:
        ((why, _),) = Counter(reason.partition("; ")[0] for reason in lost).most_common(1)
        reason = f"In the run below, {len(lost)} of {len(run.status)} steps had no certificate"
        reason += f": {why}. Nothing is promised of such a step."
        if 2 * len(lost) > len(run.status):
            yield Verdict("failed", "Not certified", reason)
        yield Verdict("doubtful", "Not certified at every step", reason)
    if attacks is None:
        reason = "It certified none of the starts from which it was to be attacked."
        yield Verdict("doubtful", "Not certified at every step", reason)
    elif count := attacks.result.uncertified:
        reason = f"In {count} of the {attacks.result.runs} attacks, a step had no certificate."
        yield Verdict("doubtful", "Not certified at every step", reason)
    if controller.gamma == float("inf"):
        yield Verdict("doubtful", "In doubt", "The whole loop, with its estimator, has no proof.")
    if summary and (risk := summary.largest_risk) > controller.goals.risk:
        yield Verdict(
            "doubtful",
            "Certified only at a higher risk",
            f"The limits leave too little room for the noise. It may break one with a chance of "
            f"{round_up(risk, 2):g} a step, in place of {controller.goals.risk:g}.",
        )


def failed_attacks(attacks: Attacks) -> str:
    """Empty if none failed."""
    if not (failed := attacks.result.failed_runs):
        return ""
    return f"{len(failed)} of the {attacks.result.runs} attacks succeeded: {failed[0]['what']}."
