"""The studies of Wolff 1963: exchange, Monte Carlo valuation, mortality and agents."""
