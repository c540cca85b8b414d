"""The report's sections, in their order."""

import os
from collections.abc import Iterable

from hinfmpc.errors import DataError, Infeasible
from hinfmpc.files import without_folders
from hinfmpc.identification.model import Model
from hinfmpc.identification.scaled_log import scaled_log
from hinfmpc.problem.designs import Designs
from hinfmpc.problem.modelling import stated_equilibrium
from hinfmpc.problem.problem import Problem
from hinfmpc.problem.reading import read_experiments
from hinfmpc.report.attack_section import attack_section
from hinfmpc.report.evidence import attacks_on, evidence_for
from hinfmpc.report.fit_section import fit_section
from hinfmpc.report.fixed_gain_section import fixed_gain_section, no_fixed_gain_section
from hinfmpc.report.frequency_section import frequency_section
from hinfmpc.report.guarantee_section import guarantee_section
from hinfmpc.report.head import head, refusal_head, title_for, warning_section
from hinfmpc.report.log_section import log_section
from hinfmpc.report.markup import Html, bullets, document, joined, section, tag
from hinfmpc.report.run_plot import run_plot
from hinfmpc.report.summary_section import summary_section
from hinfmpc.report.verdict import Verdict, judge, refused, warnings_among, warnings_of
from hinfmpc.version import __version__

ONLY_FIXED = "There is only a fixed gain, which holds one operating point."
FOOTER = tag(
    "footer",
    f"Made by hinfmpc {__version__}. A step is certified if a check that shares no code with the "
    "solver has passed. The method builds on the data-driven H-infinity control of Li, "
    "Kolmanovsky and Chen.",
)


def design_page(problem: Problem, found: Designs, solver: str) -> tuple[Html, Verdict]:
    controller, summary, fixed, notes = found
    model = problem.model
    the_model = _model_sections(problem, model)  # first, since it refuses a log that has changed
    own = [*(controller.notes if controller else ()), *(summary.warnings if summary else ())]
    advice = [note for note in notes if note.startswith("Next")]
    told = *own, *advice, *(fixed.notes if fixed else ())
    why_missing = [note for note in notes if note not in told]
    if controller is None:
        assert fixed is not None
        verdict = refused(why_missing[0].partition("no controller: ")[2] or why_missing[0])
        parts = [
            refusal_head(verdict, ONLY_FIXED, *advice),
            warning_section(warnings_among(model.notes)),
            fixed_gain_section(fixed, solver, alone=True),
            attack_section(fixed, attacks_on(fixed)),
            the_model,
            _notes_section(note for note in model.notes if note in notes),
        ]
    else:
        evidence = evidence_for(controller, summary)
        verdict = judge(evidence, model.notes)
        parts = [
            head(verdict, evidence, advice),
            run_plot(evidence),
            warning_section(warnings_of(evidence)),
            guarantee_section(evidence),
            summary_section(summary) if summary else Html(),
            attack_section(controller, evidence.attacks),
            the_model,
            _notes_section(note for note in controller.notes if note in notes),
            fixed_gain_section(fixed, solver, alone=False)
            if fixed
            else no_fixed_gain_section(why_missing),
        ]
    return document(title_for(model.names[: model.layout.outputs]), *parts, FOOTER), verdict


def refusal_page(problem: Problem, refusal: Infeasible) -> Html:
    settings, model = problem.settings, vars(problem).get("model")
    paths = [file for file in settings.files if isinstance(file, str | os.PathLike)]
    reason, *notes = (
        without_folders(words, paths)
        for words in (str(refusal), *getattr(refusal, "__notes__", ()))
    )
    if model is None:
        experiments = read_experiments(settings)
        outputs = experiments.names[: experiments.outputs]
        the_model = log_section(settings, experiments, None)
    else:
        outputs, the_model = model.names[: model.layout.outputs], _model_sections(problem, model)
    advice = [note for note in notes if note.startswith("Next")]
    return document(
        title_for(outputs),
        refusal_head(refused(reason), *advice),
        warning_section(warnings_among(notes)),
        the_model,
        _notes_section(note for note in notes if note not in advice),
        FOOTER,
    )


def _model_sections(problem: Problem, model: Model) -> Html:
    settings, count = problem.settings, len(model.names)
    experiments = read_experiments(settings)
    log = scaled_log(experiments, stated_equilibrium(settings, experiments, []))
    if (log.offset[:count] != model.offset).any() or (log.scale[:count] != model.scale).any():
        raise DataError("the log has changed since the model was fitted; load the problem again")
    return joined(
        [
            log_section(settings, experiments, model.layout),
            fit_section(model, experiments, log),
            frequency_section(model),
        ]
    )


def _notes_section(notes: Iterable[str]) -> Html:
    listed = bullets(note for note in dict.fromkeys(notes) if not note.startswith("Warning"))
    return section("What was chosen or assumed", listed) if listed else Html()
