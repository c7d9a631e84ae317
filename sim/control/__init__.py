"""Signals that react to traffic, as state machines over arrays that every engine shares.

An engine wakes a controller at the time that it asks for, tells it what the detectors show, calls
`machine.step`, and passes each lane group's changed `Display` on to its lanes.
"""
