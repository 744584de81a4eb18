"""Converting between the model's units of cost and the plain money that planners read and type."""

import math
import re
from typing import NamedTuple, Self

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.numerals import without_multiples

_POWER_OF_TEN = r"(?<![\d.,])1(?:0{0,2}(?:[,.' ]000)+|0*)s?(?![\d.,])"
_GROUPED = r"[1-9]\d{0,2}(?P<mark>[,'’\s])\d{3}(?:(?P=mark)\d{3})*"
_NUMBER = rf"(?:(?:{_GROUPED}|\d+)(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?"
_AMBIGUOUS = r"[1-9]\d{0,2}\.\d{3}"  # in much of the world, 1.500 is fifteen hundred
# A comma between a digit and a few more digits belongs to a number.
_BETWEEN_AMOUNTS = r"[;；，、]|(?<!\d),|,(?!\d{1,3}(?!\d))"
_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£", "CNY": "元"}
_LARGE = (("billion", 1e9), ("million", 1e6))


class Money(NamedTuple):
    """A unit of cost, such as USD 10,000: its ``currency`` and its ``scale``."""

    currency: str
    scale: float

    @classmethod
    def of(cls, cost_unit: str) -> Self:
        """Read a label such as "USD 10,000", "kEUR" or "万元". Any other is taken as a currency."""
        rest, scale = cost_unit, 1.0
        if number := re.search(_POWER_OF_TEN, rest):
            rest, scale = rest.replace(number[0], "", 1), 10.0 ** number[0].count("0")
        rest, multiple = without_multiples(rest)
        return cls(" ".join(re.sub(r"\b(of|in)\b|[()]", " ", rest).split()), scale * multiple)

    @property
    def label(self) -> str:
        return self.currency if self.scale == 1 else f"{self.currency} {self.scale:,.0f}"

    def to_plain(self, cost: float) -> float:
        return round(cost * self.scale, 6)

    def to_cost(self, plain: float) -> float:
        return float(f"{plain / self.scale:.12g}")  # rounded, so that a round trip changes nothing

    def say(self, cost: float) -> str:
        """Return a cost as text, such as "USD 5.00 million", "USD 41,500" or "USD 20"."""
        return f"{self.currency} {self.amount(cost)}".strip()

    def amount(self, cost: float) -> str:
        """Return ``say`` without the currency. A large amount has three significant digits."""
        plain = cost * self.scale
        if not math.isfinite(plain) or abs(plain) < 100:
            return f"{plain:.2f}".removesuffix(".00")
        plain = float(f"{plain:.3g}")
        for word, multiple in _LARGE:
            if (count := abs(plain) / multiple) >= 1:
                decimals = 2 if count < 10 else 1 if count < 100 else 0
                return f"{plain / multiple:,.{decimals}f} {word}"
        return f"{plain:,.0f}"

    def say_in_full(self, cost: float) -> str:
        """Return an unrounded cost, such as "USD 4,996,100", for comparing with a limit."""
        return f"{self.currency} {self.to_cell(cost):,.15g}".strip()

    def to_cell(self, cost: float) -> float:
        """Return plain money for a table, with cents only for a small amount."""
        plain = float(self.to_plain(cost))
        return round(plain, 0 if self.scale >= 100 or abs(plain) >= 100 else 2)

    def for_axis(self, largest_cost: float) -> "Money":
        """Return the unit in thousands or millions, so that a chart's numbers are short."""
        for word, multiple in (*_LARGE, ("thousand", 1e3)):
            if abs(largest_cost) * self.scale >= multiple:
                return Money(f"{self.currency} {word}".strip(), self.scale / multiple)
        return self

    @property
    def own_units(self) -> "CostUnits":
        """The unit that leaves the model's figures as they are, for files that programs read."""
        return CostUnits(self.label, 1.0)

    def to_text(self, cost: float) -> str:
        """Return plain money for a box or a cell, such as "1,200,000", which ``read`` accepts."""
        text = f"{self.to_plain(cost):,.6f}".rstrip("0").rstrip(".")
        return f"{text}0" if re.fullmatch(_AMBIGUOUS, text) else text

    def read(self, text: str, name: str) -> float:
        """Return the cost of typed money, such as "USD 1.5 million". ``name`` is for errors.

        Every box, table cell and flag that takes money is read here.
        """
        if number := re.search(_NUMBER, text):
            rest = f"{text[: number.start()]} {text[number.end() :]}".casefold()
            for mark in filter(None, (self.currency, _SIGNS.get(self.currency))):
                rest = rest.replace(mark.casefold(), " ", 1)
            rest, multiple = without_multiples(rest)
            if not rest.strip():
                plain = float(number[0].replace(number["mark"] or ",", ""))
                if multiple == 1 and re.fullmatch(_AMBIGUOUS, number[0]):
                    raise InputError(
                        f"{name}: in {text.strip()!r}, the point could mark thousands or decimals. "
                        f"Write {plain * 1000:,.0f} or {self.to_text(plain / self.scale)}."
                    )
                return self.to_cost(plain * multiple)
        raise InputError(
            f"{name}: {text.strip()!r} is not an amount of {self.currency or 'money'}. "
            f"Write one like {self.say(1.5e6 / self.scale)} or {self.say(8e5 / self.scale)}."
        )

    def read_cell(self, cell: str | float | None, name: str) -> float | None:
        """Return the cost in a box or a table cell, or None if it is empty."""
        if isinstance(cell, str):
            return self.read(cell, name) if cell.strip() else None
        return None if cell is None or pd.isna(cell) else self.to_cost(cell)

    def read_list(self, text: str, name: str) -> tuple[float, ...]:
        """Return the costs in a typed list such as "800,000, 1.5 million"."""
        return tuple(self.read(amount, name) for amount in split_amounts(text))


def split_amounts(text: str) -> list[str]:
    return [amount.strip() for amount in re.split(_BETWEEN_AMOUNTS, text) if amount.strip()]


class CostUnits(Money):
    """Costs that are shown as the model has them."""

    def amount(self, cost: float) -> str:
        return f"{cost:,.1f}" if abs(cost) >= 1 or not cost else f"{cost:.2f}"

    def say_in_full(self, cost: float) -> str:
        return f"{cost:,.12g}"

    def to_cell(self, cost: float) -> float:
        return self.to_plain(cost)

    def for_axis(self, largest_cost: float) -> Money:
        return self


NO_MONEY = CostUnits("", 1.0)
"""The unit of a matrix problem or a grid, whose costs have no currency."""
