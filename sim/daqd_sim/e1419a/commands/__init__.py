"""The SCPI commands, by subsystem."""
