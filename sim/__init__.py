"""Vehicle-by-vehicle simulation. Nothing here may import the theory that it tests."""

from stopline.sim.control.custom import SignalView, gap_out
from stopline.sim.discharge import measured_loss
from stopline.sim.readings import paired_difference
from stopline.sim.result import NetworkSimulation, Simulation
from stopline.sim.simulation import simulate

__all__ = [
    "NetworkSimulation",
    "SignalView",
    "Simulation",
    "gap_out",
    "measured_loss",
    "paired_difference",
    "simulate",
]
