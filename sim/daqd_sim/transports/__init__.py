"""The ways in which bytes reach an instrument."""
