from jlao_core.inputs import DemandPoints, IncidentLog, as_demand, as_sites, template
from tests.support import matching


def test_the_sites_template_reads_back_with_its_vehicle_types(read):
    types = ["Fire tank", "云梯车", "=Jet"]
    file = read(template("sites", vehicle_types=types), "sites.xlsx")
    sites = as_sites(file, vehicle_types=types)
    assert sites.vehicles.sum().to_dict() == dict.fromkeys(types, 2)
    assert sites.points.notna().all(axis=None)
    assert len(sites.notes) == 1
    assert matching("examples.*rows 2, 3, 4", sites.notes)


def test_the_demand_template_reads_back_as_points(read):
    demand = as_demand(read(template("demand"), "demand.xlsx"))
    assert isinstance(demand, DemandPoints)
    assert demand.points.loc[2, ["category", "weight", "frequency"]].tolist() == ["1", 20, 2.5]


def test_the_log_template_reads_back_with_every_column_understood(read):
    file = read(template("log"), "log.xlsx")
    log = as_demand(file)
    assert isinstance(log, IncidentLog)
    assert sorted(log.understood.values()) == sorted(file.columns)
    assert log.points["response_minutes"].tolist() == [5.5, 4, 7.25]
