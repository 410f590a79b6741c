"""Years of losses, simulated or past, in the one form that treaties are applied to."""
