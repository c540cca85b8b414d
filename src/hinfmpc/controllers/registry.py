"""The kinds of controller. A new kind is a folder with an adapter, and an entry here."""

from hinfmpc.controllers.fixed.adapter import DesignAdapter, NamedDesignAdapter
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.controllers.governor.adapter import GovernorAdapter
from hinfmpc.controllers.governor.controller import Controller
from hinfmpc.controllers.paper.adapter import MovingHorizonAdapter
from hinfmpc.controllers.paper.moving_horizon import MovingHorizon
from hinfmpc.controllers.plan.adapter import PlanAdapter
from hinfmpc.controllers.plan.regulator_adapter import PlanningHorizonAdapter
from hinfmpc.controllers.protocol import Adapter

__all__ = ["ADAPTERS", "AnyController", "Design", "NamedDesign", "adapt", "is_controller"]

AnyController = Controller | MovingHorizon | NamedDesign | Design  # for annotations only
ADAPTERS = (
    PlanAdapter,
    GovernorAdapter,
    PlanningHorizonAdapter,
    MovingHorizonAdapter,
    NamedDesignAdapter,
    DesignAdapter,
)


def is_controller(item: object) -> bool:
    return isinstance(item, tuple(adapter.kind for adapter in ADAPTERS))


def adapt(item: object) -> Adapter | None:
    """The first adapter that fits, so a subclass goes before its base. None for no controller."""
    return next((adapter(item) for adapter in ADAPTERS if isinstance(item, adapter.kind)), None)
