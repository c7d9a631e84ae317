"""The parts of the `sumo` study."""
