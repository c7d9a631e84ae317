"""Finding a timing on the simulator, for a network or for one signal."""

SIMULATION = "simulation"
SIMULATED_OBJECTIVES = ("delay", "variance", "p95")
