"""What depends on earlier rows: counts, and formulas with memory. The converter has no state."""
