"""Real parts for tests: the simulator, brokers and the daemon as processes."""
