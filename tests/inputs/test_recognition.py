import json

import pytest

from jlao_core.errors import InputError
from jlao_core.scenario.opening import open_source

TIMES = r"table of travel times.*\.npz.*'minutes'"
STREET = {"type": "LineString", "coordinates": [[10, 50], [10.1, 50]]}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "zone,Station 1,Station 2\nA,100,420\nB,300,80\n", TIMES),
        ("a.csv", ";Mitte;Hafen;Altstadt\nA;4,25;7,5;\nB;6,75;2,5;3\n", TIMES),
        ("a.csv", "zone,P,Q\nA,4.251,7.502\nB,4.751,7.003\n", TIMES),
        ("a.csv", "OriginID,DestinationID,Total_Minutes\nS1,Z1,4.5\nS1,Z2,6\n", TIMES),
        ("a.csv", "name,lat,lon\nA,45.5,13.5\n", "table of places.*jlao new.*--stations a.csv"),
        ("a.csv", "name,capacity,opening cost\nA,4,100\n", "without coordinates.*jlao new"),
        ("a.geojson", json.dumps(STREET), "layer of lines.*jlao new.*--roads a.geojson"),
        ("a.json", '{"type": "Point", "coordinates": [10, 50]}', "layer of places.*jlao new"),
        ("a.osm", "<osm/>", "road file.*jlao new.*--roads a.osm"),
        ("a.jlao", "name,lat,lon\nA,45.5,13.5\n", "damaged.*JLAO scenario"),
        ("a.md", "Hello, world\nand, more\n", "damaged.*JLAO scenario"),
    ],
)
def test_a_file_that_is_not_a_scenario_is_identified(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        open_source(tmp_path / name)
