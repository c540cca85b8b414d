"""The constant data of a fixed gain, in the user's units."""

from __future__ import annotations

import numpy as np

from hinfmpc.controllers.actuators import Actuators
from hinfmpc.controllers.fixed.design import Design
from hinfmpc.controllers.fixed.named_design import NamedDesign
from hinfmpc.errors import DataError
from hinfmpc.export.c_source import Sources


def fixed_sources(item: Design | NamedDesign) -> Sources:
    if not item.verify():
        raise DataError("this design fails its certificate check, so it is not exported")
    design = item.design if isinstance(item, NamedDesign) else item
    m, n = design.K.shape
    sources = Sources(("hinfmpc_fixed.h",), real="HINFMPC_REAL")
    sources.define("HM", states=n)
    if isinstance(item, NamedDesign):
        model, entries = item.model, item.model.layout.entries
        p, units = model.layout.outputs, model.scale[[signal for signal, _ in entries[:n]]]
        actuators = Actuators(item.goals, p)
        sources.signals(model.names[:p], model.names[p:])
        sources.arrays(
            point=list(item.operating_point.values()),
            source=[entries.index((signal, max(age - 1, 0))) for signal, age in entries[:n]],
            storage=design.P / np.outer(units, units) / design.r,
            low=actuators.low, high=actuators.high, rates=actuators.rates, gain=item.K,
        )  # fmt: skip
        return sources
    spec, unbounded = design.spec, np.full(m, np.inf)
    alone = (np.count_nonzero(spec.limited, axis=1) == 1)[:, None] & (spec.D2 != 0)
    ends = spec.y_max[:, None] / np.where(alone, spec.D2, np.nan)
    sources.signals(design.plants.names[:n], design.plants.names[n : n + m])
    sources.arrays(
        point=np.zeros(n + m), source=list(range(n)), storage=design.P / design.r,
        low=np.max(ends, axis=0, where=ends < 0, initial=-np.inf),
        high=np.min(ends, axis=0, where=ends > 0, initial=np.inf), rates=unbounded, gain=design.K,
    )  # fmt: skip
    return sources
