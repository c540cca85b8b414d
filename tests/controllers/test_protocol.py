"""A new kind of controller needs an adapter and a registration, and no change to the tools."""

import numpy as np
import pytest

import hinfmpc as hm
from hinfmpc import paper_example as paper
from hinfmpc.controllers import registry
from hinfmpc.controllers.loop import Loop
from hinfmpc.controllers.protocol import Adapter, Move, regulator_starts


class Boxed:
    """A controller that is an instance of none of the package's classes."""

    def __init__(self, design):
        self.design = design


class BoxedAdapter(Adapter):
    kind = Boxed

    def describe(self):
        design = self.controller.design
        return Loop.of_matrices(design.plants, design.spec, design.energy, 0.0)

    def move(self, x, readings, **options):
        d = self.controller.design
        step = hm.Step(d.K @ readings, d.K, d.P, d.gamma, d.r, hm.Status.HELD, d.energy, "", 0)
        return Move(step, np.zeros(4))

    def starts(self, x0, notes):
        return regulator_starts(self.controller.design.x0)

    def c_sources(self, x0):
        raise hm.DataError("a boxed design has no C")


def test_a_registered_kind_is_simulated_and_stressed_like_the_gain_in_it(monkeypatch):
    design = hm.design(paper.make_plants(), paper.SPEC, paper.X0, paper.ENERGY)
    with pytest.raises(hm.DataError, match="not Boxed"):
        hm.stress(Boxed(design))
    monkeypatch.setattr(registry, "ADAPTERS", (*registry.ADAPTERS, BoxedAdapter))
    run = hm.simulate(Boxed(design), (paper.A, paper.B), paper.X0, 6)
    closed = np.linalg.matrix_power(paper.A + paper.B @ design.K, 6)
    assert run.final_state == pytest.approx(closed @ paper.X0)
    boxed, plain = (hm.stress(each, 8, steps=10, workers=1) for each in (Boxed(design), design))
    assert boxed == plain


def test_no_two_kinds_claim_one_record_name():
    names = [name for adapter in registry.ADAPTERS for name in adapter.records]
    assert len(names) == len(set(names))
