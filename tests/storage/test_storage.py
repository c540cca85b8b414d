import dataclasses
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from plant_tools import transitions

import hinfmpc as hm
from hinfmpc import paper_example as paper
from tests.campaign.faulty_logs import CASES, SAVED

DATA = hm.Data(*transitions(np.random.default_rng(0), paper.A, paper.B, 60, 1e-3))
PLANTS = {
    "energy": lambda: hm.PlantSet(DATA, hm.EnergyBound(1e-4)),
    "sample": lambda: hm.PlantSet(DATA, hm.SampleBound(1e-3)),
    "confidence": lambda: hm.PlantSet(DATA, hm.Confidence()),
    "quadratic": lambda: hm.PlantSet(
        DATA, hm.QuadraticBound(1e-4 * np.eye(3), np.zeros((3, 60)), -np.eye(60))
    ),
    "model": lambda: hm.PlantSet.from_model(paper.A, paper.B),
}


@pytest.fixture
def saved(tmp_path):
    hm.save(hm.design(PLANTS["energy"](), paper.SPEC, paper.X0, 0.01), tmp_path / "design")
    return tmp_path / "design"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(members["index.json"])
    change(index, members)
    members["index.json"] = json.dumps(index)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def fields(index, kind):
    return next(record["fields"] for record in index["records"] if record["type"] == kind)


@pytest.mark.parametrize("spec", [paper.SPEC, paper.SPEC.without_limits()])
@pytest.mark.parametrize("kind", PLANTS)
def test_a_design_comes_back_whole(tmp_path, kind, spec):
    design = hm.design(PLANTS[kind](), spec, paper.X0, 0.01)
    hm.save(design, tmp_path / "design")
    loaded = hm.load(tmp_path / "design")
    assert (loaded.gamma, loaded.r, loaded.guarantee) == (design.gamma, design.r, design.guarantee)
    assert np.array_equal(loaded.K, design.K)
    assert loaded.plants.contains(paper.A, paper.B)


@pytest.mark.parametrize("pause", [0, 3])
@pytest.mark.parametrize("kind", ["energy", "sample", "model"])
def test_a_controller_continues_as_the_original_would(tmp_path, kind, pause):
    controller, x = hm.MovingHorizon(PLANTS[kind](), paper.SPEC, 0.01), paper.X0
    rng, twins = np.random.default_rng(0), []
    for t in range(12):
        if t == pause:
            hm.save(controller, tmp_path / "running")
            twins = [hm.load(tmp_path / "running"), pickle.loads(pickle.dumps(controller))]
        step = controller.step(x)
        for other in (twin.step(x) for twin in twins):
            assert (other.u, other.status, other.energy) == (step.u, step.status, step.energy)
        x = paper.A @ x + paper.B @ step.u + 0.01 * rng.standard_normal(3)


def test_a_better_gamma_written_into_the_file_is_caught(saved):
    rewrite(saved, lambda index, _: fields(index, "Design").update(gamma=1.0))
    with pytest.raises(hm.DataError, match="fails the check"):
        hm.load(saved)


def test_a_controllers_certificates_are_checked(tmp_path):
    hm.save(hm.MovingHorizon(PLANTS["energy"](), paper.SPEC), tmp_path / "controller")
    rewrite(tmp_path / "controller", lambda index, _: fields(index, "Candidate").update(gamma=0.5))
    with pytest.raises(hm.DataError, match="fails the check"):
        hm.load(tmp_path / "controller")


def test_pickled_arrays_and_unknown_types_are_refused(saved):
    objects = io.BytesIO()
    np.save(objects, np.array([print], dtype=object))
    rewrite(saved, lambda _, members: members.update({"0.npy": objects.getvalue()}))
    with pytest.raises(hm.DataError, match="plain numbers"):
        hm.load(saved)
    rewrite(saved, lambda index, _: index["records"][0].update(type="print"))
    with pytest.raises(hm.DataError, match="unknown type"):
        hm.load(saved)


def test_a_later_version_asks_for_an_upgrade(saved):
    rewrite(saved, lambda index, _: index.update(version=99))
    with pytest.raises(hm.DataError, match="upgrade"):
        hm.load(saved)


def test_damage_is_refused_or_harmless(saved):
    good, gain, rng = saved.read_bytes(), hm.load(saved).K, np.random.default_rng(0)
    refused = 0
    for place in rng.integers(len(good), size=60):
        saved.write_bytes(good[:place] + (b"" if place % 2 else b"\xff" + good[place + 1 :]))
        try:
            assert np.array_equal(hm.load(saved).K, gain)
        except hm.DataError:
            refused += 1
    assert refused > 30


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        hm.save(hm.design(PLANTS["model"](), paper.SPEC), saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_design_does_not_rest_on_the_last_bit_of_one_machine(saved):
    design = hm.load(saved)
    assert dataclasses.replace(design, r=design.r * (1 + 1e-9)).verify()
    assert not dataclasses.replace(design, r=design.r * (1 + 1e-4)).verify()


def test_files_of_version_1_open_and_continue():
    """These files stand for what users have stored, and must never be written again."""
    folder = Path(__file__).parents[1] / "saved_v1"
    expected = json.loads((folder / "expected.json").read_text())
    for name in ("design", "named_design"):
        assert hm.load(folder / f"{name}.hinfmpc").K.ravel() == pytest.approx(expected[name])
    for name in ("moving_horizon", "controller"):
        step = hm.load(folder / f"{name}.hinfmpc").step(expected[name]["reading"])
        assert step.certified
        assert step.u == pytest.approx(expected[name]["u"], rel=1e-2)


@pytest.mark.filterwarnings("ignore:.*no proof of stability")
@pytest.mark.parametrize("name", ["faulty_load_filter", "faulty_sensor_noise"])
def test_a_controller_of_version_1_gives_the_inputs_that_its_release_gave(name, tmp_path):
    """The record is of release 0.1.0, on these files, with a load from half way."""
    controller = hm.load(SAVED / f"{name}.hinfmpc")
    record = json.loads((SAVED / "continued.json").read_text())[name]
    for t, (y, u, certified) in enumerate(record):
        if t == 10:  # saving it anew must not change it either
            hm.save(controller, tmp_path / "again")
            controller = hm.load(tmp_path / "again")
        # One of these controllers is itself unstable, so without the recorded inputs it would
        # multiply a processor's own rounding by 13 at each step.
        step = controller.step([y], applied=[record[t - 1][1]] if t else None)
        assert (step.u[0], step.certified) == (pytest.approx(u, rel=1e-9, abs=1e-9), certified)


def test_version_2_keeps_the_noise_filter_the_past_and_the_baseline(tmp_path):
    past = {"y": [0.0, 0.01], "u": [0.1, 0.2]}
    controller, twins = CASES["hidden"].problem().controller(method="governor", past=past), []
    assert controller.model.layout.reflection
    for t in range(12):
        if t in (0, 9):
            hm.save(controller, tmp_path / "running")
            twins.append(hm.load(tmp_path / "running"))
            assert (twins[-1].gamma, twins[-1].notes) == (controller.gamma, controller.notes)
        step = controller.step([-0.1 * t])
        for other in (twin.step([-0.1 * t]) for twin in twins):
            assert (other.inputs, other.status) == (step.inputs, step.status)
            assert (other.baseline, other.assumes) == (step.baseline, step.assumes)
    assert "a load" in step.assumes and "oldest sample" in step.assumes
    with zipfile.ZipFile(tmp_path / "running") as archive:
        assert json.loads(archive.read("index.json"))["version"] == 2
