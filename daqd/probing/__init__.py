"""Asking a connected instrument: `daqd init` and `daqd selftest`."""
