"""What to keep and what to cede: treaties, the optimum, targets, rounding and quotes."""
