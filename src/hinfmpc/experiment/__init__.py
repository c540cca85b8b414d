"""Judge a log, and plan the next experiment."""

from hinfmpc.experiment.inspection import Inspection, inspect_log
from hinfmpc.experiment.model_check import InputCheck, ModelCheck
from hinfmpc.experiment.sequence import excitation
from hinfmpc.experiment.signal_summary import SignalSummary

__all__ = ["InputCheck", "Inspection", "ModelCheck", "SignalSummary", "excitation", "inspect_log"]
