"""Control the paper's plant with the installed package; argv[1] is the solver that must run."""

import sys
import warnings
from pathlib import Path

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    import hinfmpc as hm
    from hinfmpc import paper_example as paper

    plants = paper.make_plants()
    fixed = hm.design(plants, paper.SPEC, paper.X0, paper.ENERGY)
    controller = hm.MovingHorizon(plants, paper.SPEC, energy=paper.ENERGY)
    run = hm.simulate(controller, (paper.A, paper.B), paper.X0, steps=15)

package = Path(hm.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
assert (package / "py.typed").exists()
assert fixed.verify()
assert run.certified.all()
assert run.audit().passed, run.audit()
assert run.gamma[-1] < 1.1, run.gamma

kernels, messages = list(package.rglob("*.so")), [str(warning.message) for warning in caught]
if sys.argv[1] == "native":
    assert kernels, "the kernel was not built"
    assert not messages, messages
else:
    assert not kernels, kernels
    assert len(messages) == 1, messages
    assert "clarabel" in messages[0].lower(), messages
print(run, *messages)
