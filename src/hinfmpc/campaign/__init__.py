"""Stress campaigns: attack a design in simulation, and count what breaks."""

from hinfmpc.campaign.run import stress
from hinfmpc.campaign.summary import StressResult

__all__ = ["StressResult", "stress"]
