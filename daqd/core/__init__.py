"""What every other package shares: records, errors, time and text."""
