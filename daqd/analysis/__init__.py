"""Answers worked out from a config, a store or a file: plans, explanations, fits."""
