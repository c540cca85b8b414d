"""Write the table of signatures in docs/reference/api.md, from the code.

Run: python docs/tools/api_page.py
"""

import dataclasses
import enum
import inspect
import pkgutil
import re
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

PAGE = Path(__file__).parents[1] / "reference/api.md"
MARK = "<!-- docs/tools/api_page.py writes the rest of this page from the docstrings. -->"

# Each name is below `hinfmpc`.
TOPICS = {
    "Named signals": "load_problem Settings Problem NamedDesign",
    "Running": "Controller controllers.plan.controller.PlanController NamedStep Status Plan "
    "Intervention TakeOver Refilling controllers.summary.Summary controllers.summary.Clearance "
    "controllers.summary.Margins gym.SafetyFilter",
    "Data and plant sets": "Data PlantSet Confidence SampleBound EnergyBound QuadraticBound",
    "Control from matrices": "Spec design Design MovingHorizon Step paper_example.make_data "
    "paper_example.make_plants",
    "Simulation": "simulate_named NamedSimulation simulate Simulation simulation.Audit "
    "simulation.LimitCheck simulation.DissipationCheck simulation.random_disturbance "
    "simulation.burst_disturbance simulation.worst_case_disturbance io_system",
    "Stress, reports and files": "stress StressResult write_report save load export_c",
    "Logs and experiments": "logs.read_log logs.Log logs.Recording experiment.excitation "
    "experiment.inspect_log experiment.Inspection experiment.SignalSummary experiment.ModelCheck "
    "experiment.InputCheck",
    "Solvers": "solvers.make_solver solvers.native_available solvers.Solver solvers.Solution "
    "solvers.Outcome solvers.GAP",
    "Errors": "Error DataError Infeasible errors.NotExcited SolverFailure ModelWarning",
}
# The rest of this class repeats `Controller`, or serves the package's own tools.
ONLY_MEMBERS = {"PlanController": ("limits", "probe", "refit_due", "horizon", "risks")}
INNER_MEMBERS = {"ellipsoid", "premise", "of", "prepared", "spread_factor", "deviation"}
# The library makes these, so their constructors are of no use to a reader.
NOT_CALLED = {"Controller", "PlanController", "Plan", "Log", "Solver"}
CALLED_RECORDS = {"Settings", "Refilling"}


class Entry(NamedTuple):
    path: str
    item: Any

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]

    @property
    def home(self) -> str:
        """The full path at which it is defined."""
        return f"{self.item.__module__}.{self.name}" if callable(self.item) else self.full_path

    @property
    def full_path(self) -> str:
        return f"hinfmpc.{self.path}"

    @property
    def is_called(self) -> bool:
        if inspect.isclass(self.item) and self.name not in CALLED_RECORDS:
            has_init = inspect.isfunction(self.item.__init__)
            return has_init and not fields(self.item) and self.name not in NOT_CALLED
        return callable(self.item)

    def members(self) -> dict[str, Any]:
        """Its public methods and properties, in the order of the source."""
        if not inspect.isclass(self.item):
            return {}
        own, kinds = vars(self.item), (property, cached_property, classmethod, staticmethod)
        return {
            name: getattr(self.item, name)
            for name in ONLY_MEMBERS.get(self.name, own)
            if not (name.startswith("_") or name in INNER_MEMBERS)
            and (isinstance(own[name], kinds) or inspect.isfunction(own[name]))
            and getattr(self.item, name).__doc__
        }


def entries(topic: str) -> list[Entry]:
    return [Entry(path, pkgutil.resolve_name(f"hinfmpc.{path}")) for path in TOPICS[topic].split()]


def fields(item: Any) -> list[str]:
    """Those of a record or an enumeration."""
    if isinstance(item, enum.EnumType):
        return list(item.__members__)
    if dataclasses.is_dataclass(item):
        return [each.name for each in dataclasses.fields(item) if not each.name.startswith("_")]
    return list(getattr(item, "_fields", ()))


def signature(item: Any) -> str:
    """With defaults and the keyword-only mark, and without types."""
    records = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
    made = {each.name: each.default_factory() for each in records if callable(each.default_factory)}
    parameters = inspect.signature(item.__init__ if inspect.isclass(item) else item).parameters
    bare = [
        each.replace(annotation=each.empty, default=made.get(name, each.default))
        for name, each in parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(bare))


def summary(item: Any) -> str:
    """The docstring's first paragraph, as a table's cell."""
    words = " ".join(inspect.getdoc(item).partition("\n\n")[0].split()).replace("``", "`")
    words = re.sub(r"docs/([\w/-]+\.md)", r"[\1](../\1)", words)
    # No escape of a bar in code reads the same in a plain file and in the site.
    return re.sub(r"\|(\w+)\|", r"norm(\1)", words)


def rows(entry: Entry) -> list[tuple[str, str]]:
    item = entry.item
    shown = entry.name if entry.path.startswith("controllers.") else entry.path
    if not callable(item):
        return [(shown, f"The constant {item:g}.")]
    words = summary(item)
    if fields(item) and not entry.is_called:
        words += " It has " + ", ".join(f"`{name}`" for name in fields(item)) + "."
    return [(shown + (signature(item) if entry.is_called else ""), words)] + [
        (f"{entry.name}.{name}{signature(member) if callable(member) else ''}", summary(member))
        for name, member in entry.members().items()
    ]


def page() -> str:
    lines = [PAGE.read_text("utf-8").partition(MARK)[0] + MARK]
    for topic in TOPICS:
        lines += ["", f"## {topic}", "", "| name | meaning |", "|---|---|"]
        lines += [f"| `{call}` | {words} |" for e in entries(topic) for call, words in rows(e)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
