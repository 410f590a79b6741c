"""The figures that the board's paper adds."""
