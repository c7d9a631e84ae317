"""Measuring a network. An engine hands a `Recorder` its crossings and queues, and no more."""
