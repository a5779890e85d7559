"""How many digits an uncertainty earns."""

import math


def decimals_for(sigma: float, most: int = 7) -> int:
    """Down to its second digit."""
    return min(max(1 - math.floor(math.log10(max(sigma, 10.0**-most))), 0), most)


def with_sigma(value: float, sigma: float, most_decimals: int = 7) -> str:
    decimals = decimals_for(sigma, most_decimals)
    return f"{value:.{decimals}f} ± {sigma:.{decimals}f}"
