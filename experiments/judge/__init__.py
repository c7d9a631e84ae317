"""Setting a model's result against a measured one, with verdicts."""
