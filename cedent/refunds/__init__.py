"""Experience refunds (Ammeter 1961): fair formulas, their designs, and what they pay."""
