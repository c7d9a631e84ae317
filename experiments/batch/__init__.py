"""Running many cases: their designs, the runner, and saved points."""
