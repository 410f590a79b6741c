"""Synthetic plans of any size, for the benchmarks of the search."""

import numpy as np

REFERENCE = """
[lines.motor]
frequency = { mean = 60, h = 40 }
severity = { kind = "pareto", threshold = 100_000, alpha = 1.8 }
max_loss = 100e6
quota_share = { loading = 0.12 }
xl = { loading = 0.20, risk_load = 0.1, power = 0.5 }
[lines.fire]
frequency = { mean = 200, h = 50 }
severity = { kind = "lognormal", mean = 60_000, cv = 6 }
max_loss = 30e6
quota_share = { loading = 0.15 }
xl = { loading = 0.15, risk_load = 0.1, power = 0.5 }
[lines.storm]
frequency = { mean = 2, h = 8 }
severity = { kind = "lomax", scale = 1e6, alpha = 1.3 }
max_loss = 200e6
xl = { loading = 0.25, risk_load = 0.1, power = 0.5 }
"""


def many_lines(count: int, curves: bool) -> str:
    """Write a plan whose lines have reinstatements, and share one shock with all and one by fives.

    With `curves` it has price curves and aims at the TVaR, and else flat loadings and the variance.
    """
    rng = np.random.default_rng(count)
    curve, measure = (
        (", risk_load = 0.05", 'measure = "tvar"') if curves else ("", 'measure = "variance"')
    )
    text = f"capital = {5e6 * count}\n[target]\nbudget = {120_000 * count}\n{measure}\n"
    for line in range(count):
        text += f"""
        [lines.L{line}]
        frequency = {{ mean = {rng.uniform(10, 100):.0f}, h = {rng.uniform(20, 100):.0f} }}
        severity = {{ kind = "pareto", threshold = 50_000, alpha = {rng.uniform(1.3, 2.2):.2f} }}
        max_loss = {rng.choice([10e6, 20e6, 50e6])}
        quota_share = {{ loading = {rng.uniform(0.08, 0.2):.2f} }}
        xl = {{ loading = {rng.uniform(0.2, 0.5):.2f}, reinstatements = [1.0, 1.0]{curve} }}
        """
    names = [f"L{line}" for line in range(count)]
    for members in (names, *(names[first : first + 5] for first in range(0, count - 4, 5))):
        text += f"[[shocks]]\nmembers = {members}\nstrength = 0.4\n"
    return text


def many_offers(count: int) -> str:
    """Write a plan with quotes for four layers of one line, and so many offers for each."""
    rng, edges = np.random.default_rng(count), [1e6, 2e6, 5e6, 10e6, 30e6]
    text = """
    target = { budget = 400_000, measure = "variance" }
    [lines.a]
    frequency = { mean = 60, h = 40 }
    severity = { kind = "pareto", threshold = 100_000, alpha = 1.6 }
    max_loss = 30e6
    xl = { loading = 0.3 }
    """
    for cover in range(4):
        text += f'[quotes.{cover}]\nline = "a"\n'
        for offer in range(count):
            start, end = round(edges[cover] * rng.uniform(1, 1.4), -3), edges[cover + 1]
            expected = 60 * 1e5**1.6 / 0.6 * (start**-0.6 - end**-0.6)
            premium = round(expected * rng.uniform(1.2, 1.6))
            layer = f"priority = {start}, limit = {end - start}, premium = {premium}"
            text += f'[[quotes.{cover}.offers]]\nname = "{offer}"\n'
            text += f"layers = [{{ {layer}, reinstatements = [0.0, 1.0] }}]\n"
    return text
