"""Unattended temperature logging from scanning multimeters."""
