"""Years of losses, simulated or past, in the one form that contracts are applied to."""
