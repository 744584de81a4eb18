"""What a column of losses means: in which unit it is, and whether it is what did burn."""

import re
from typing import NamedTuple

import pandas as pd

from jlao_core.inputs.multiples import without_multiples
from jlao_core.inputs.roles import words_of

_AT_FULL_BURN = r"weight|^w$|at risk|full burn|[权權]重|poids|^peso$"
_CURRENCIES = {
    "dollars": r"dollar|\b(usd|cad|aud|nzd)\b|\$",
    "euros": r"\beuros?\b|\bk?eur\b|€",
    "pounds": r"pounds|\bgbp\b|£",
    "yuan": r"元|yuan|\b(rmb|cny)\b|¥",
    "pesos": r"pesos|\b(clp|mxn|cop|ars)\b",
    "reais": r"reais|\bbrl\b",
}
_THOUSANDS = r"\b(?:10{0,2})?(?: ?000)+s?\b"  # 1,000, 100000 or a bare '000
# Above these, in units of 10,000, the usual fire would have destroyed a large building.
_MOST_USUAL_RECORDED, _MOST_USUAL_AT_FULL_BURN = 100, 5_000
_LARGE_TIMES_USUAL = 50


class LossColumn(NamedTuple):
    name: str
    is_at_full_burn: bool
    """Otherwise it is what did burn."""
    scale: float | None
    """The plain money that a 1 stands for; None for the scenario's unit of cost."""
    currency: str
    is_guessed: bool
    """Whether only the size of its numbers speaks for the scale."""

    @property
    def note(self) -> str:
        money = self.currency or "plain money"
        unit = "the scenario's unit of cost"
        if self.scale:
            unit = (
                money if self.scale == 1 else f"units of {self.scale:,.0f} {self.currency}".strip()
            )
        meaning = "the loss at full burn" if self.is_at_full_burn else "the loss that was recorded"
        doubt = " Its name gives no unit, so that rests on its size: check it." * self.is_guessed
        return f"'{self.name}' was read as {meaning}, in {unit}.{doubt}"


def with_signed_unit(losses: LossColumn, sample: pd.Series) -> LossColumn:
    """A sign in the cells, as in $80, says more than their size."""
    signed = (
        key for key, signs in _CURRENCIES.items() if sample.map(re.compile(signs).search).any()
    )
    if losses.is_guessed and (currency := next(signed, None)):
        return losses._replace(scale=1.0, currency=currency, is_guessed=False)
    return losses


def judge_losses(name: str, losses: pd.Series, *, is_log: bool) -> LossColumn:
    words = " ".join([words_of(name), *re.findall("[$€£¥]", name)])
    is_weight = bool(re.search(_AT_FULL_BURN, words))
    is_at_full_burn = is_weight or not is_log
    currency = next((key for key, signs in _CURRENCIES.items() if re.search(signs, words)), "")
    scale = _scale_in(words)
    if scale > 1 or currency:
        return LossColumn(name, is_at_full_burn, scale, currency, is_guessed=False)
    most = _MOST_USUAL_AT_FULL_BURN if is_at_full_burn else _MOST_USUAL_RECORDED
    usual, large = losses[losses > 0].quantile([0.5, 0.9])
    is_plain = bool(usual > most or large > _LARGE_TIMES_USUAL * most)
    return LossColumn(
        name, is_at_full_burn, 1.0 if is_plain else None, "", is_plain or not is_weight
    )


def _scale_in(words: str) -> float:
    """From digits or from words. "In thousands ($000)" says the same thing twice."""
    digits = re.search(_THOUSANDS, words)
    by_digits = 10.0 ** digits[0].count("0") if digits else 1.0
    if tens := re.search(r"\b(100?) ?([^\W\d]+)", words):  # as in 10k or 100 million
        multiple = without_multiples(tens[2])[1]
        if multiple > 1:
            return int(tens[1]) * multiple
    return max(by_digits, without_multiples(words)[1])
