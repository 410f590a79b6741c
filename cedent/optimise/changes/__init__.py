"""From the best programme found to the one that is recommended: each change must pay."""
