"""The simulator and the formulas against real vehicles."""
