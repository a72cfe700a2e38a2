"""The command set, by subsystem. Each module gives its handlers through `handlers(unit)`."""
