"""Bounds on the reserve of endowment policies, from auxiliary totals (Baumgartner 1961)."""
