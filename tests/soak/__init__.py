"""Seeded random faults on the real daemon for a given time, and then an audit: `make soak`."""
