"""A small part of benchmarks/soundness.py, and its judges against direct computations."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import random_plants
import soundness
from scipy.linalg import block_diag, solve_discrete_are

import hinfmpc as hm

SEEDS = (0, 2, 3, 5, 6, 9)  # each kind of plant, and a dead time of 80


@pytest.mark.parametrize("seed", SEEDS)
def test_no_certified_loop_is_unstable_on_its_true_plant(seed):
    record = soundness.trial(seed)
    assert record.get("crashed") is None
    assert record.get("why") is None  # a refusal would prove nothing
    assert not soundness.certified_and_unstable(record)


def delayed_plant(case):
    """``(A, B, C)`` with a shift register for each input."""
    n, m = case.B.shape
    A = block_diag(case.A, *(np.eye(delay, k=1) for delay in case.delays))
    B, start = np.zeros((len(A), m)), n
    for i, delay in enumerate(case.delays):
        if delay:
            A[:n, start], B[start + delay - 1, i] = case.B[:, i], 1
        else:
            B[:n, i] = case.B[:, i]
        start += delay
    return A, B, case.C @ np.eye(n, len(A))


@pytest.mark.parametrize("seed", [7, 8])
def test_a_closed_loop_log_obeys_its_plant(seed):
    case, rng = random_plants.case(seed), np.random.default_rng(0)
    (p, n), m = case.C.shape, len(case.inputs)
    plant = case.A, case.B / np.abs(case.B).max(), case.C / np.abs(case.C).max()
    excitation, gusts, noise = (rng.normal(size=(40, width)) for width in (m, n, p))
    gains = random_plants.logging_gains(rng, *plant)
    y, u = random_plants.logged(*plant, case.delays, gains, excitation, gusts, noise)
    A, B, C = delayed_plant(replace(case, B=plant[1], C=plant[2]))
    x = np.zeros(len(A))
    for output, applied, gust in zip(y, u, gusts, strict=True):
        assert C @ x == pytest.approx(output, abs=1e-8)
        x = A @ x + B @ applied + np.eye(len(A), n) @ gust


class StateFeedback:
    """A linear controller whose matrices are known: an LQ gain on the fitted model's state."""

    def __init__(self, model):
        A, B = model.plants.A, model.plants.B
        P = solve_discrete_are(A, B, model.plants.E @ model.plants.E.T, np.eye(B.shape[1]))
        self.K = -np.linalg.solve(np.eye(B.shape[1]) + B.T @ P @ B, B.T @ P @ A)
        self.model, self.x = model, np.zeros(len(A))

    def step(self, readings, applied=None):
        model, p = self.model, len(readings)
        self.x[:p] = (readings - model.offset[:p]) / model.scale[:p]
        u = self.K @ self.x
        self.x = model.layout.shifts @ np.r_[self.x, u]
        return SimpleNamespace(u=model.offset[p:] + model.scale[p:] * u, certified=True, gamma=1.0)

    def poles_with(self, case):
        (A, B, C), model, p = delayed_plant(case), self.model, len(case.outputs)
        n = len(self.x)
        state = block_diag(C / model.scale[:p, None], np.eye(n - p))
        plant = A @ np.eye(len(A), state.shape[1]) + B * model.scale[p:] @ self.K @ state
        memory = model.layout.shifts[p:] @ np.vstack([state, self.K @ state])
        return np.linalg.eigvals(np.vstack([plant, memory]))


@pytest.fixture(scope="module", params=[2, 3, 6], ids=["integrating", "unstable", "resonant"])
def fitted(request):
    case = random_plants.case(request.param)
    delays = dict(zip(case.inputs, case.delays, strict=True))
    settings = hm.Settings(case.log, case.outputs, case.inputs, lags=2, delays=delays)
    model = hm.Problem(settings).model
    controller = StateFeedback(model)
    return case, model, controller, soundness.impulse_response(controller, model)


def test_nyquist_counts_the_unstable_eigenvalues(fitted):
    case, model, controller, response = fitted
    counts = []
    for gain, later in [(1, 0), (0.02, 0), (-1, 0), (30, 0), (2, 5), (3, 60)]:
        other = replace(case, B=gain * case.B, delays=tuple(d + later for d in case.delays))
        counts.append(np.sum(np.abs(controller.poles_with(other)) > 1))
        assert soundness.nyquist(other, model.scale, response)[0] == counts[-1]
    assert counts[0] == 0 < max(counts)


def test_an_unstable_loop_is_reported(fitted):
    case, model, controller, _ = fitted
    wrong = replace(case, B=1000 * case.B)
    assert np.abs(controller.poles_with(wrong)).max() > 1.1
    found = soundness.judge_loop(wrong, controller, model, np.ones(len(model.names)))
    assert soundness.certified_and_unstable(found)
    assert found["largest_output"] > soundness.DIVERGED


def with_plant(case, model, A, B):
    """The case whose true plant is this one on the model's state."""
    p = len(case.outputs)
    C = model.scale[:p, None] * np.eye(p, len(A))
    return replace(case, A=A, B=B / model.scale[p:], C=C, delays=(0,) * len(case.inputs))


def test_the_gain_on_the_fitted_plant_is_that_of_its_matrices(fitted):
    case, model, controller, response = fitted
    plants, K, p = model.plants, controller.K, len(case.outputs)
    case, weights = with_plant(case, model, plants.A, plants.B), np.linspace(1, 0.1, p + len(K))
    z = np.exp(1j * np.linspace(0, np.pi, 4000))[:, None, None]
    states = np.linalg.inv(z * np.eye(plants.n_states) - plants.A - plants.B @ K) @ plants.E
    signals = weights[:, None] * np.vstack([np.eye(p, plants.n_states), K]) @ states
    angles = soundness.nyquist(case, model.scale, response)[1]
    gain = soundness.true_gain(case, model, weights, response, angles)
    assert gain == pytest.approx(np.linalg.norm(signals, 2, axis=(1, 2)).max(), rel=2e-3)


@pytest.mark.parametrize("radius", [0.5, 2.0])
def test_the_radius_is_that_of_a_plant_placed_inside_or_outside_the_set(fitted, radius):
    case, model, *_ = fitted
    plants, n = model.plants, model.plants.n_states
    # The constant takes no part, since a transfer function does not show it.
    error = plants.deviation(np.random.default_rng(0)) @ plants.whitener
    error = error @ np.linalg.pinv(plants.whitener)
    size = np.sqrt(np.linalg.eigvals(np.linalg.pinv(plants.spread) @ error @ error.T).real.max())
    A, B = np.split(plants.centre + radius / size * error @ plants.whitener, [n], axis=1)
    found, by_frequency = soundness.set_radii(
        with_plant(case, model, A, B), model.scale, model.layout, plants, negligible=1e-8
    )
    assert by_frequency <= 1.001 * radius
    assert found == pytest.approx(radius, rel=1e-4)
    assert plants.contains(A, B) == (found <= 1)


def test_a_plant_of_a_higher_order_is_in_no_set(fitted):
    case, model, *_ = fitted
    later = replace(case, delays=tuple(delay + 5 for delay in case.delays))
    assert soundness.set_radii(later, model.scale, model.layout, model.plants)[0] == np.inf


def test_the_script_resumes_from_its_file(tmp_path, capsys):
    path = tmp_path / "cases.jsonl"
    for _ in range(2):
        soundness.main(["--first", "3", "--cases", "1", "--json", str(path)])
    assert len(path.read_text().splitlines()) == 1
    assert capsys.readouterr().out.count("| all | 1 | 0.0 % of 1 | 0 |") == 2


def test_a_stable_model_does_not_stand_in_for_an_unstable_plant():
    """The best model of this log is unstable, but too uncertain to be the first choice."""
    case = random_plants.case(283)
    model = hm.Problem(hm.Settings(case.log, case.outputs, case.inputs)).model
    true = np.abs(np.linalg.eigvals(case.A)).max()
    assert np.abs(np.linalg.eigvals(model.plants.A)).max() == pytest.approx(true, abs=0.01)


def test_a_closed_loop_log_that_hides_an_unstable_mode_draws_a_warning():
    case = random_plants.case(193)
    notes = hm.Problem(hm.Settings(case.log, case.outputs, case.inputs)).model.notes
    assert any("does not show whether the plant is stable" in note for note in notes)
