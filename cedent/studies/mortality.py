"""Nolfi's minimax mortality basis, between a low and a high table."""

from dataclasses import dataclass

from cedent.errors import DataError
from cedent.numerics import Floats
from cedent.studies.reserves import minimax


@dataclass(frozen=True)
class Rate:
    """One age's rate of death in both tables, and the minimax rate between them."""

    age: int
    low: float
    high: float
    chosen: float
    worst_loss: float


def minimax_basis(
    low: tuple[int, Floats], high: tuple[int, Floats], money_weight: float, exponent: int | None
) -> list[Rate]:
    """Choose each age's minimax rate. Each table is given as its first age and its rates.

    A rate that is too high loses business, and one that is too low loses `money_weight` times as
    much money, both in proportion to the error. With an `exponent` it is q^k times its square.
    """
    if low[0] != high[0] or len(low[1]) != len(high[1]):
        raise DataError("the two tables cover different ages. Cut them to the same ones.")
    basis = []
    for age, (least, most) in enumerate(
        zip(low[1].tolist(), high[1].tolist(), strict=True), low[0]
    ):
        if least > most:
            raise DataError(f"at age {age} the low table is the higher one. Swap or correct them.")
        if exponent is None and least < most:
            wrong = (money_weight * (most - least), most - least)
            game = minimax.under_linear_loss(least, most, (0, 0), wrong)
        else:
            game = minimax.under_power_loss(least, most, exponent or 0)
        basis.append(Rate(age, least, most, game.estimate, game.value))
    return basis
