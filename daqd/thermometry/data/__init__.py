"""Published constants, and nothing that computes."""
