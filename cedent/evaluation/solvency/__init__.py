"""An estimate of the Solvency II standard formula, as far as reinsurance moves it."""
