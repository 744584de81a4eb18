"""Developments: reading them, and the calls that a forecast gives."""

import json

import pandas as pd
import pytest
import shapely

from jlao_core import Development, Forecast, InputError, read_developments
from jlao_core.inputs import template
from jlao_core.reports.forecast import describe_call_rate
from jlao_core.scenario.examples.coquimbo import coquimbo_roads
from jlao_core.scenario.forecast import log_trend
from jlao_core.scenario.future_demand import OUTLOOKS, FutureDemand
from tests.towns import at, grid_roads, logged_town, service_town

SQUARE = shapely.box(*at((1, 1))[0], *at((2, 2))[0])
ESTATE = Development(name="A", place=SQUARE, residents=500, start_year=2032, end_year=2035)


def future(**fields):
    return FutureDemand(service_town(), Forecast(base_year=2030, **fields))


def test_residents_call_as_the_city_does_and_move_in_evenly():
    found = future(developments=[ESTATE], population=10_000)
    totals = [found.calls(year).sum() for year in (2031, 2032, 2035, 2040)]
    assert totals == pytest.approx([1000, 1012.5, 1050, 1050])
    added = found.table(2035)[6:]
    by_class = added.groupby("call_class").frequency.sum().to_dict()
    assert by_class == pytest.approx({"building_fire": 0.2, "medical": 49.8})
    assert shapely.contains_xy(SQUARE, added.lon, added.lat).all()
    assert [found.calls(2035, x).sum() for x in OUTLOOKS] == pytest.approx([1025, 1050, 1075])


def test_a_rate_that_is_not_the_citys_own_is_labelled():
    typical, own = (
        future(developments=[ESTATE]),
        future(developments=[ESTATE], calls_per_1000_residents=20),
    )
    assert [x.calls(2035).sum() for x in (typical, own)] == pytest.approx([1055, 1010])
    labels = ["illustrative" in describe_call_rate(x.city, x.forecast) for x in (typical, own)]
    assert labels == [True, False]


def test_growth_differs_by_district_and_class():
    found = future(
        yearly_growth=0.02,
        growth_by_class={"building_fire": -0.1},
        growth_by_district={"East": 0.1},
    )
    expected = [1 * 0.9**2, 3 * 0.9**2, 400 * 1.02**2, 100 * 1.1**2]
    assert found.calls(2032)[[0, 1, 2, 4]] == pytest.approx(expected)
    assert found.calls(2031, "low")[[0, 2]] == pytest.approx([0.85, 404])
    with pytest.raises(InputError, match=r"'Nowhere'.*rates of growth"):
        future(growth_by_district={"Nowhere": 0.01}).calls(2031)


@pytest.mark.parametrize(("days", "trend"), [(3 * 365, 0.1), (2 * 365, None)])
def test_a_trend_needs_three_years(tmp_path, days, trend):
    in_year = [[round(364 * n / (count - 1)) for n in range(count)] for count in (100, 110, 121)]
    calls = [
        (day, 2, 2, "Medical", 1, 0)
        for year, each in enumerate(in_year)
        for day in (365 * year + x for x in each)
        if day < days
    ]
    assert log_trend(logged_town(tmp_path, calls).log) == trend


def read_table(tmp_path, **columns):
    lon, lat = at((1, 1), (3, 3)).T
    usual = {"name": ["A", "B"], "lon": lon, "lat": lat, "residents": [500, None]}
    usual |= {"calls_per_year": [None, 40], "start_year": 2030, "end_year": 2032}
    table = pd.DataFrame(usual | columns).dropna(axis=1, how="all")
    table.to_csv(tmp_path / "d.csv", index=False)
    return read_developments(tmp_path / "d.csv", grid_roads())


def test_a_table_may_mix_residents_and_calls(tmp_path):
    sizes = [(x.name, x.residents, x.calls_per_year) for x in read_table(tmp_path).developments]
    assert sizes == [("A", 500, None), ("B", None, 40)]


def test_a_layer_keeps_its_polygons(tmp_path):
    cells = {"calls_per_year": 9, "start_year": 2030, "end_year": 2030}
    shapes = SQUARE, shapely.Point(at((3, 3))[0])
    features = [
        {"type": "Feature", "geometry": shapely.geometry.mapping(x), "properties": cells}
        for x in shapes
    ]
    (tmp_path / "d.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    found = read_developments(tmp_path / "d.geojson", grid_roads()).developments
    assert shapely.equals_exact([x.shape for x in found], shapes, 1e-5, normalize=True).all()


def test_the_template_reads_back(tmp_path):
    (tmp_path / "d.xlsx").write_bytes(template("developments"))
    found = read_developments(tmp_path / "d.xlsx", coquimbo_roads()).developments
    assert [x.residents or x.calls_per_year for x in found] == [4000, 12000, 150]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"end_year": [2032, 2029]}, "row 3: The development 'B' ends in 2029.*Correct"),
        ({"lat": [at((0, 1))[0, 1], at((0, 9))[0, 1]]}, r"'B' lies up to 5.0 km from.*Check"),
        ({"calls_per_year": None}, "'B' needs one size"),
        ({"residents": ["many", None]}, "row 2"),
        ({"start_year": [30, 2030]}, "'A' cannot be used"),
        ({"end_year": None}, "needs the columns start_year and end_year"),
    ],
)
def test_a_wrong_development_is_named_with_a_remedy(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        read_table(tmp_path, **columns)
