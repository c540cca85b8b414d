import pytest
import real_logs

import hinfmpc as hm

# Held-out fits 1 and 10 steps ahead, and white residuals or not; see docs/guides/models.md.
EXPECTED = {
    "cascaded_tanks_Tank2.mat": (0.979, 0.892, False),
    "tclab_mimo.txt": (0.982, 0.956, False),
    "tclab_step.xlsx": (0.989, 0.985, True),
    "qube_pendulum_excerpt.csv": (0.988, 0.982, True),
    "cascaded_tanks_overflow.csv": (0.978, 0.810, False),
    "emps.mat": (1.0, 1.0, False),
    "daisy_robot_arm.mat": (1.0, 0.987, False),
}


@pytest.mark.filterwarnings("ignore::hinfmpc.ModelWarning")
@pytest.mark.parametrize("name", real_logs.LOGS)
def test_a_published_log_is_certified_with_its_fit(shared, name):
    outputs, inputs, time, _ = real_logs.LOGS[name]
    design = hm.Problem(hm.Settings(shared / "logs" / name, outputs, inputs, time=time)).design()
    assert design.verify()
    one_step, multi_step, white = EXPECTED[name]
    assert design.model.prediction["one_step"] == pytest.approx(one_step, abs=0.01)
    assert design.model.prediction["multi_step"] == pytest.approx(multi_step, abs=0.02)
    assert design.model.white == white
