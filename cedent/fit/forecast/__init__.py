"""The forecast, which allows for the uncertainty of the fits."""
