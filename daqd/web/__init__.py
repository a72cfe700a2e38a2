"""The read-only live page, and Prometheus metrics."""
