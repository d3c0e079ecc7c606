"""Numbers to as many digits as they deserve, in the notation of a printed paper."""

import math

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(_RAISED)}"


def rounded(value: float, interval: tuple[float, float] | None = None) -> list[str]:
    """Return a value and its interval's ends to three digits, or more if the interval needs it."""
    numbers = [value, *(interval or ())]
    if not value or not math.isfinite(value) or not 1e-4 <= abs(value) < 1e7:
        return [_far_from_one(number, 3) for number in numbers]
    decimals = 2 - math.floor(math.log10(abs(value)))
    if interval and 0 < interval[1] - interval[0] < math.inf:
        decimals = max(
            decimals, min(-math.floor(math.log10(interval[1] - interval[0])), decimals + 2)
        )
    return [
        f"{round(number, decimals):.{max(decimals, 0)}f}"
        if 10.0**-decimals <= abs(number) < 1e9 or not number
        else _far_from_one(number, 2)
        for number in numbers
    ]


def shown(value: float) -> str:
    """Return one value to three digits."""
    return rounded(value)[0]


def _far_from_one(number: float, digits: int) -> str:
    text = f"{number:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return text.replace("inf", "∞")
    if 0 < int(exponent) < 7:
        return f"{float(text):.0f}"
    return f"{mantissa} × {power_of_ten(int(exponent))}"
