"""Queues measured in the simulation, beside the paper's shock waves."""
