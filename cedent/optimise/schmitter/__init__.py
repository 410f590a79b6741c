"""Schmitter's optimum in closed form, for the variance at flat loadings."""
