"""Instrument drivers: commands out, raw volts and ohms back."""
