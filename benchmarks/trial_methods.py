"""The controllers that are compared, and the record of their finished runs."""

import json
import time
from importlib.util import find_spec
from statistics import NormalDist

from trial_default import Default
from trial_mpc import NominalMPC
from trial_pid import PID
from trial_run import LOGS, Score, log_of, trial

import hinfmpc as hm

HINFMPC, UNTUNED, NOMINAL, MARGIN = "hinfmpc", "untuned MPC", "MPC, no margin", "MPC with margin"
MULTISTAGE, DIRECT, LOOP = "do-mpc", "direct-data-driven-mpc", "PID"
METHODS = HINFMPC, UNTUNED, NOMINAL, MARGIN, MULTISTAGE, DIRECT, LOOP
SLOW = {MULTISTAGE: "do_mpc", DIRECT: "direct_data_driven_mpc"}
USUAL_MARGIN = -NormalDist().inv_cdf(1e-4)  # hinfmpc's default risk, for one step


def installed(method):
    return method not in SLOW or find_spec(SLOW[method]) is not None


def build(method, rig, log, knobs, tuning=False):
    """The controller, or None if the method refuses the log."""
    if method == HINFMPC:
        try:
            return Default(rig, log)
        except (hm.Infeasible, hm.DataError):
            return None
    if method == MULTISTAGE:
        from trial_multistage import MultiStageMPC

        return MultiStageMPC(rig, log, **knobs)
    if method == DIRECT:
        from trial_direct import ClosedForm, Compressed, DirectMPC

        try:
            return DirectMPC(rig, log, **knobs, scheme=ClosedForm if tuning else Compressed)
        except ValueError:
            return None
    return (PID if method == LOOP else NominalMPC)(rig, log, **knobs)


class Runs:
    """Scores, each computed once. With a ``path``, they are kept there, one JSON line for each."""

    def __init__(self, path=None):
        self.path, self.done, self.seconds = path, {}, {}
        if path and path.exists():
            for line in path.read_text().splitlines():
                self.remember(**json.loads(line))

    def remember(self, key, score, seconds):
        key = json.dumps(key, sort_keys=True)
        self.done[key], self.seconds[key] = score and Score(*score), seconds

    def score(self, method, rig, length, seed, knobs, tuning=False):
        """None stands for a refusal."""
        length = "long" if method == LOOP else length  # which reads no log
        key = [method, rig.name, length, seed, knobs]
        if (text := json.dumps(key, sort_keys=True)) not in self.done:
            start = time.process_time()
            controller = build(method, rig, log_of(rig.name, LOGS[length], seed), knobs, tuning)
            score = controller and trial(rig, controller, seed)
            record = {"key": key, "score": score, "seconds": time.process_time() - start}
            self.remember(**record)
            if self.path:
                with self.path.open("a") as file:
                    print(json.dumps(record), file=file)
        return self.done[text]
