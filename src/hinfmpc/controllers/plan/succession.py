"""Carry a run over from one plan's controller to another's."""

import numpy as np

from hinfmpc.arrays import Array
from hinfmpc.controllers.plan.history import RunRecord, signals_of
from hinfmpc.controllers.plan.memory import SCALARS, Handover
from hinfmpc.controllers.plan.orders import NO_SCHEDULES, Preview, unrolled
from hinfmpc.controllers.plan.run import Run
from hinfmpc.errors import DataError
from hinfmpc.identification.model import Model
from hinfmpc.specification.goals import Limit

SETTLED_LOAD = 8.0  # time constants of the load estimate
# What the replayed steps say against the model may be said of the plant as it was.
_EVIDENCE = [SCALARS.index("distrust"), *range(SCALARS.index("surprises"), len(SCALARS))]


def succeeded(run: Run, model: Model, old: Run, old_model: Model, needed: int) -> Run:
    """``run`` as if it had tracked ``old``. Its state depends on the last ``needed`` samples."""
    rows, count = old.record.rows(), len(model.names)
    assert rows is not None
    columns = [
        old_model.measured_names.index(name) if name in old_model.measured_names else None
        for name in model.measured_names
    ]
    inputs = rows[:, -2 - run.record.inputs :]
    rows = np.hstack([rows[:, :count], _picked(rows[:, count:], columns), inputs])
    run = _with_orders(run, model, old, columns)

    speed = run.running.design.tuning.law.speed or 1.0
    samples = signals_of(rows, model)[-max(needed, round(SETTLED_LOAD / speed)) :]
    whole = np.flatnonzero(~np.isnan(samples[:, : model.layout.outputs]).any(axis=1))
    if not len(whole):
        raise DataError("take_over: the other controller has had no whole set of readings of late")
    memory = run.replayed(samples[whole[0] :], Handover.AFTER_MANUAL, forgetting=_EVIDENCE)
    memory[run.running.layout["budget"]] = memory[run.running.layout["stated"]]
    return Run(
        run.running, run.orders, RunRecord.of_rows(run.record.inputs, rows), memory, old.steps
    )


def _picked(table: Array, columns: list[int | None]) -> Array:
    picked = [np.full(len(table), np.nan) if i is None else table[:, i] for i in columns]
    return np.reshape(picked, (len(columns), len(table))).T


def _with_orders(run: Run, model: Model, old: Run, measured: list[int | None]) -> Run:
    """What the old one was told while it ran wins over what the new one's settings say."""
    plant, (setpoint, bounds, later) = old.running.design.plant, old.orders
    run = run._replace(orders=run.orders._replace(later=NO_SCHEDULES), memory=None)
    restated = (setpoint == plant.goals.all_setpoints) & ~np.isnan(run.orders.setpoint)
    run = run.with_setpoint(model, np.where(restated, np.nan, setpoint))
    changed, scheduled = list[tuple[Limit, Array]](), list[tuple[Limit, Array]]()
    course = unrolled(bounds, later[2], len(() if later[2] is None else later[2]))
    for side, limit in enumerate(plant.limits):
        pairs, open_limit = (
            course[:, 2 * side : 2 * side + 2],
            limit._replace(low=-np.inf, high=np.inf),
        )
        if tuple(pairs[0]) != limit[2:]:
            changed.append((open_limit, pairs[:1]))
        if (pairs != pairs[0]).any():
            scheduled.append((open_limit, pairs[1:]))
    ahead = later[0], None if later[1] is None else _picked(later[1], measured)
    setpoints, others = (
        {
            i: each[~np.isnan(each)]
            for i, each in enumerate(() if rows is None else rows.T)
            if not np.isnan(each[0])
        }
        for rows in ahead
    )
    preview = Preview(setpoints, others, scheduled)
    return run.with_limits(model, changed).with_preview(model, preview, np.zeros(len(measured)))
