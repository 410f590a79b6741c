"""The choice of a programme: objectives, Schmitter's optimum, round figures and quotes."""
