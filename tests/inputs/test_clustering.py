import numpy as np
import pandas as pd
import pytest

from jlao_core.errors import InputError
from jlao_core.inputs import gather


@pytest.fixture
def incidents():
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "lon": random.normal(10, 0.05, 3000).round(3),
            "lat": random.normal(50, 0.05, 3000).round(3),
            "kind": random.choice(["house", "car", "refinery"], 3000, p=[0.6, 0.398, 0.002]),
            "weight": random.uniform(1, 500, 3000),
        },
        index=range(2, 3002),
    )


def test_each_kind_keeps_its_frequency_and_expected_loss(incidents):
    points, point_of, _ = gather(incidents, 60, by=["kind"], years=4)
    assert len(points) == 60
    assert points["kind"].iloc[point_of].tolist() == incidents["kind"].tolist()
    for kind, own in incidents.groupby("kind"):
        gathered = points[points["kind"] == kind]
        assert gathered["frequency"].sum() == pytest.approx(len(own) / 4)
        assert gathered["frequency"] @ gathered["weight"] == pytest.approx(own["weight"].sum() / 4)


def test_each_point_lies_on_one_of_its_own_incidents(incidents):
    points, point_of, moved_m = gather(incidents, 60, by=["kind"])
    seated = incidents.loc[points["row"]]
    assert np.array_equal(seated[["lon", "lat"]], points[["lon", "lat"]])
    assert point_of[points["row"]].tolist() == list(range(60))
    assert (moved_m[points["row"]] == 0).all()


def test_the_order_of_rows_does_not_matter(incidents):
    shuffled = incidents.sample(frac=1, random_state=0)
    one, other = (gather(rows, 60, by=["kind"]).points for rows in (incidents, shuffled))
    pd.testing.assert_frame_equal(one.drop(columns="row"), other.drop(columns="row"))


def test_separate_villages_each_get_a_point():
    lon = [east + step / 1000 for east in (10.0, 10.3, 10.9, 11.0) for step in (-1, 0, 1)]
    points, _, moved_m = gather(pd.DataFrame({"lon": lon, "lat": 0.0}), 4)
    assert points["lon"].tolist() == [10.0, 10.3, 10.9, 11.0]
    assert moved_m.max() == pytest.approx(111.2, abs=0.1)


def test_fewer_places_than_points_gives_one_point_a_place():
    rows = pd.DataFrame(
        {"lon": [1.0, 1, 2], "lat": 5.0, "frequency": [1, 3, 0], "weight": [8, 4, 7]}
    )
    points = gather(rows, 10).points
    assert points[["frequency", "weight", "incidents"]].to_numpy().tolist() == [
        [4, 5, 2],
        [0, 7, 1],
    ]


def test_too_few_points_or_an_unknown_weight_is_refused(incidents):
    with pytest.raises(InputError, match="3 such kinds"):
        gather(incidents, 2, by=["kind"])
    incidents.loc[7, "weight"] = np.nan
    with pytest.raises(InputError, match=r"Row 7.*weight.*nan"):
        gather(incidents, 20)
