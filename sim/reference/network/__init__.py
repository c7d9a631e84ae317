"""Networks on SimPy: the driver at the head of each lane is a process, which waits for its turn."""
