"""What is said of programmes: their figures, cautions, stresses and ranges."""
