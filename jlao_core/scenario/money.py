"""Between the model's units of cost and the plain money that planners read and type."""

import math
import re
from typing import NamedTuple, Self

_MULTIPLES = {
    r"\bbillions?\b|\bbn\b": 1e9,
    "亿": 1e8,
    r"\bmillions?\b|\bmillionen\b|\bmillones\b|\bmio\b|\bm\b|\bm(?=eur|usd|gbp)|百万": 1e6,
    "[万萬]": 1e4,
    r"\bthousands?\b|\btausend\b|\btsd\b|\bk\b|\bk(?=eur|usd|gbp)|千": 1e3,
}
_POWER_OF_TEN = r"(?<![\d.,])1(?:0{0,2}(?:[,.' ]000)+|0*)s?(?![\d.,])"


class Money(NamedTuple):
    """A unit of cost, such as USD 10,000: its ``currency`` and its ``scale``."""

    currency: str
    scale: float

    @classmethod
    def of(cls, cost_unit: str) -> Self:
        """From a label such as "USD 10,000", "kEUR" or "万元". Any other is its own currency."""
        rest, scale = cost_unit, 1.0
        if number := re.search(_POWER_OF_TEN, rest):
            rest, scale = rest.replace(number[0], "", 1), 10.0 ** number[0].count("0")
        for pattern, multiple in _MULTIPLES.items():
            rest, found = re.subn(pattern, "", rest, count=1, flags=re.IGNORECASE)
            scale *= multiple**found
        return cls(" ".join(re.sub(r"\b(of|in)\b|[()]", " ", rest).split()), scale)

    @property
    def label(self) -> str:
        return self.currency if self.scale == 1 else f"{self.currency} {self.scale:,.0f}"

    def to_plain(self, cost: float) -> float:
        return round(cost * self.scale, 6)

    def to_cost(self, plain: float) -> float:
        return float(f"{plain / self.scale:.12g}")  # so that there and back changes nothing

    def say(self, cost: float) -> str:
        """Such as "USD 5.00 million", "USD 41,500" or "USD 20"."""
        return f"{self.currency} {self.amount(cost)}".strip()

    def amount(self, cost: float) -> str:
        """``say`` without the currency: three digits of it, where it is large."""
        plain = cost * self.scale
        if not math.isfinite(plain) or abs(plain) < 100:
            return f"{plain:.2f}".removesuffix(".00")
        plain = float(f"{plain:.3g}")
        for word, multiple in (("billion", 1e9), ("million", 1e6)):
            if (count := abs(plain) / multiple) >= 1:
                return f"{plain / multiple:,.{(count < 10) + (count < 100)}f} {word}"
        return f"{plain:,.0f}"
