"""The bench: which instruments there are, and what is wired to their inputs."""
