"""From raw volts and ohms to judged readings."""
