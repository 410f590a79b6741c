"""Each peril's recorded claims, restated to the plan year."""
