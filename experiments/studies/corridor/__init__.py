"""The paper's theory at a signal that has neighbours."""
