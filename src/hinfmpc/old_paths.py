"""Keep the import paths of 0.1.0 working. The package itself never uses them."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# For each old package, the modules that went elsewhere under their own names.
_MOVED = {
    "data": {"models": "lagged resample samples structure"},
    "plants": {
        "models": "confidence frequency minimax noise plant_set regression sample_bound "
        "sample_constraints signal_scale"
    },
    "lmi": {"specification": "situation spec"},
    "control": {
        "synthesis": "decay diagnosis preparation sample_weights search",
        "estimation": "forecast monitor",
        "controllers": "deadline decision retuner saturation step",
        "controllers.paper": "moving_horizon",
        "controllers.fixed": "design",
    },
    "named": {
        "identification": "candidates equilibrium fitting selection symptoms validation",
        "synthesis": "disturbances geometry steady_state",
        "controllers": "actuators named_step",
        "controllers.governor": "controller",
        "problem": "problem problem_file roles settings template",
    },
}
_HOMES = {
    f"hinfmpc.{old}.{module}": f"{new}.{module}"
    for old, moves in _MOVED.items()
    for new, modules in moves.items()
    for module in modules.split()
} | {
    "hinfmpc.named.goals": "specification.goals problem.goals",
    "hinfmpc.named.problem": "problem.problem storage.saved_problem",
    "hinfmpc.named.model": "identification.model problem.modelling",
    **{f"hinfmpc.{old}": "" for old in ("control", "data", "named", "plants")},
}


def old_package(name: str) -> ModuleType:
    """For ``hinfmpc.plants`` and its like, as attributes of the root."""
    if f"hinfmpc.{name}" not in _HOMES:
        raise AttributeError(f"module 'hinfmpc' has no attribute {name!r}")
    for path in _HOMES:
        if path.startswith(f"hinfmpc.{name}."):
            importlib.import_module(path)
    return sys.modules[f"hinfmpc.{name}"]


class _OldPaths:
    """An import hook for modules that hand on the names of their successors."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in _HOMES:
            return None
        return ModuleSpec(name, self, is_package=not _HOMES[name])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _HOMES[module.__name__].split():
            names = vars(importlib.import_module(f"hinfmpc.{home}"))
            vars(module).update({key: item for key, item in names.items() if key[0] != "_"})


sys.meta_path.append(_OldPaths())
