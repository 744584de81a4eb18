import math
from contextlib import suppress

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from jlao_core import InputError
from jlao_core.scenario.money import Money

USD = Money.of("USD 10,000")


@pytest.mark.parametrize(
    "text", ["1.2 million", "1,200,000", "1 200 000", "1'200'000", "1.2E+06", "1.200 million"]
)
def test_a_cell_is_read_as_plain_money(text):
    assert USD.read_cell(text, "Price") == 120


@pytest.mark.parametrize("cell", ["", " ", None, math.nan])
def test_an_empty_cell_is_no_amount(cell):
    assert USD.read_cell(cell, "Price") is None


@pytest.mark.parametrize("text", ["1.200", "USD 12.500", "0,500", "1,200 000", "1.6 mill", "nan"])
def test_ambiguous_text_is_refused_by_name(text):
    with pytest.raises(InputError, match=r"Price: .*Write"):
        USD.read_cell(text, "Price")


units = st.sampled_from(["USD 10,000", "kEUR", "万元", "GBP", "CLP million"]).map(Money.of)


@given(units, st.integers(0, 10**12 - 1), st.integers(0, 6))
@example(USD, 1125, 3)  # 1.125 would be ambiguous
def test_what_a_box_shows_is_read_back_unchanged(money, digits, decimals):
    cost = money.to_cost(digits / 10**decimals)
    assert money.read(money.to_text(cost), "Price") == cost


@given(units, st.integers(0, 10**11))
def test_an_amount_reads_back_from_every_supported_form(money, cents):
    plain = cents / 100
    numbers = [f"{plain:_.2f}".replace("_", separator) for separator in ("", ",", " ", "'", "’")]
    numbers += [f"{plain:.11e}", f"{plain / 1e3:.5f}k", f"{plain / 1e6:.8f} million"]
    forms = ["{}", f"{money.currency} {{}}", f" {{}} {money.currency.lower()}"]
    for cell in [plain, *(form.format(number) for form in forms for number in numbers)]:
        assert money.read_cell(cell, "Price") == pytest.approx(plain / money.scale, rel=1e-11)


pieces = st.sampled_from([*"-.,' e$k万²٣", "USD", "million", "000", "e999", "inf"])
almost_amounts = st.lists(pieces | st.integers(0, 999).map(str), max_size=6).map("".join)


@given(units, almost_amounts | st.text())
def test_any_text_gives_a_finite_cost_or_an_input_error(money, text):
    with suppress(InputError):
        assert 0 <= money.read(text, "Price") < math.inf
