"""Design, control and export with the installed package; argv[1] is the solver that must run."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    import hinfmpc as hm
    from hinfmpc import paper_example as paper

    plants = paper.make_plants()
    fixed = hm.design(plants, paper.SPEC, paper.X0, paper.ENERGY)
    controller = hm.MovingHorizon(plants, paper.SPEC, energy=paper.ENERGY)
    run = hm.simulate(controller, (paper.A, paper.B), paper.X0, steps=15)
messages = [str(warning.message) for warning in caught]

package = Path(hm.__file__).parent
assert package.resolve().is_relative_to(Path(sys.prefix).resolve()), f"{package} is not installed"
assert (package / "py.typed").exists()
assert fixed.verify()
assert run.certified.all()
assert run.audit().passed, run.audit()
assert run.gamma[-1] < 1.1, run.gamma

rng = np.random.default_rng(0)
u, y = np.repeat(rng.uniform(-1, 1, 30), 10), [0.0]
for value in u[:-1]:
    y.append(0.8 * y[-1] + 0.4 * value + 0.005 * rng.standard_normal())
log = pd.DataFrame({"y": y, "u": u})
settings = hm.Settings(log, ["y"], ["u"], lags=1, limits={"u": (-1, 1)}, setpoint={"y": 1})
named, reading = hm.Problem(settings).controller(), 0.0
for _ in range(40):
    step = named.step([reading])
    assert step.certified, step.reason
    reading = 0.8 * reading + 0.4 * step.u[0]
assert abs(reading - 1) < 0.02, reading

extensions = [path for path in package.rglob("*") if path.suffix in (".so", ".pyd")]
with tempfile.TemporaryDirectory() as folder:
    assert hm.export_c(fixed, Path(folder, "fixed"))
    if sys.argv[1] == "native":
        assert len(extensions) == 3, extensions
        assert not messages, messages
        assert named.method == "plan", named.notes
        assert hm.export_c(named, Path(folder, "plan"))
        assert hm.export_c(controller, Path(folder, "paper"))
    else:
        assert not extensions, extensions
        assert len(messages) == 1, messages
        assert "clarabel" in messages[0].lower(), messages
        assert named.method == "governor"
        assert any("not built" in note for note in named.notes), named.notes
print(run, *messages)
