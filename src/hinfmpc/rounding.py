"""Round a bound for print, to the side on which it stays true."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context


def round_up(value: float, digits: int = 3) -> float:
    return float(Context(digits, ROUND_CEILING).create_decimal(str(value)))


def round_down(value: float, digits: int = 3) -> float:
    return float(Context(digits, ROUND_FLOOR).create_decimal(str(value)))
