"""Networks of signals in SUMO: the roads, the trips along them, and what became of each."""
