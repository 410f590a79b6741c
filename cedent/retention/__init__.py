"""What keeps the released imports of this package working. `cedent.released` has their table."""
