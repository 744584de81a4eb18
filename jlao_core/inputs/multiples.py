"""Words such as "million", in a unit of cost, a typed amount or the name of a column."""

import re

_MULTIPLES = {
    r"\bbillions?\b|\bbn\b": 1e9,
    "亿": 1e8,
    r"million(s|en)?|millon(es)?|\bmio\b|\bm\b|\bm(?=eur|usd|gbp)|百万": 1e6,
    "[万萬]": 1e4,
    r"thousands?|tausend|\btsd\b|\bk\b|\bk(?=eur|usd|gbp)|千": 1e3,
}


def without_multiples(text: str) -> tuple[str, float]:
    """``text`` without words such as "million", and what they multiply by."""
    product = 1.0
    for pattern, multiple in _MULTIPLES.items():
        text, found = re.subn(pattern, "", text, count=1, flags=re.IGNORECASE)
        product *= multiple**found
    return text, product
