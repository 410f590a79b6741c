"""How far the advice can be trusted: resamples, stresses and the back-test."""
