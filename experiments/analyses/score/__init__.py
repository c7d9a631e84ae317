"""The benchmark: formulas ranked among the built-in models on a fixed set of cases."""
