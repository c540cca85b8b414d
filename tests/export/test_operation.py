"""Feed-forward, previews, limits, proposals, manual mode and faults, in an export and in Python."""

import numpy as np
import pytest

from hinfmpc.controllers.plan.memory import Fault
from tests.controllers.rigs import ONE
from tests.controllers.test_operation import LOAD, loaded
from tests.export.test_plan_export import HERE, printed_by, program_of, pytestmark  # noqa: F401

NAN = np.nan


@pytest.mark.parametrize("setpoint", [{"y0": 0.9}, {"u0": 0.9}])
def test_the_export_follows_python(setpoint, tmp_path):
    controller, (steered,) = loaded(setpoint=setpoint), setpoint
    program = program_of(controller, tmp_path, HERE / "operation_driver.c")
    rng, state, applied, lines, expected = np.random.default_rng(0), ONE.start(), None, [], []
    wanted, highs = np.repeat([0.9, -0.5, 0.9, 0.6], 100), np.repeat([1.2, 0.3, 1.2, 0.5, 1.2], 80)

    def setpoints(value):
        return [value if name == steered else NAN for name in ("y0", "u0")]

    for t in range(340):
        y, w = state[0][1][0] + 0.01 * rng.normal(), LOAD[t] if t >= 20 else NAN
        tracks, previews = 200 <= t < 215, 130 <= t < 170
        proposed = [rng.uniform(-1.5, 1.5)] if 280 <= t < 310 else None
        # In Python a preview lasts until it is replaced, so each ends at the same step.
        ahead = slice(t + 1, min(t + 26, 170)) if previews else slice(0)
        later = {
            steered: wanted[ahead],
            "w": LOAD[ahead],
            "y0 limits": [(-1.2, h) for h in highs[ahead]],
        }
        count = len(later["w"])
        line = [tracks, y, *(applied or [NAN]), w, *setpoints(wanted[t]), -1, 1, -1.2, highs[t]]
        line += [*(proposed or [NAN]), count, *np.ravel([setpoints(v) for v in later[steered]])]
        line += [
            count,
            *later["w"],
            count,
            *np.ravel([(NAN, NAN, *ends) for ends in later["y0 limits"]]),
        ]
        lines.append(" ".join(repr(float(value)) for value in line))
        if tracks:
            controller.track({"y0": y, "w": w}, applied=applied)
            applied = [0.2]
        else:
            step = controller.step(
                {"y0": y, "w": w}, applied=applied, setpoint={steered: wanted[t]},
                limits={"y0": (-1.2, highs[t])}, preview=later if count else None,
                proposed=proposed,
            )  # fmt: skip
            expected.append([step.certified, "does not follow" in step.reason, *step.u])
            applied = [-0.7 if 320 <= t < 330 else float(step.u[0])]
        state = ONE.advance(state, np.add(applied, LOAD[t]))
    rows = np.array([line.split() for line in printed_by(program, "\n".join(lines))], float)
    np.testing.assert_allclose(rows[:, [0, 2, 3]], np.array(expected, float), atol=1e-6)
    assert {Fault.NEW_LIMIT, Fault.FAILED_ACTUATOR} <= set(rows[:, 1])
