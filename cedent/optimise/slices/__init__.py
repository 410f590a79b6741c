"""The optimum among the slices of each claim, for any convex aim at any prices."""
