"""Alarms: conditions on channels, their state, and the outputs that follow it."""
