"""What `cedent demo` and `cedent init` write: plans, and synthetic data to go with them."""
