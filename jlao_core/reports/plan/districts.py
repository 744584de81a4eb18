"""The report's part on service by district."""

from dataclasses import replace

from jlao_core.render.document import Part, Section
from jlao_core.render.layers import Panel
from jlao_core.render.printing.maps import MapPicture
from jlao_core.reports.area_maps import district_layers
from jlao_core.reports.districts import districts_summary
from jlao_core.reports.layout_maps import site_layers
from jlao_core.reports.plan.breakdown import breakdown_table, by_district, recorded_calls
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.plan.sentences import join
from jlao_core.reports.study_maps import map_of
from jlao_core.studies.districts import compare_districts


def districts_section(plan: Plan) -> Section | None:
    scenario, solution, districts = plan.scenario, plan.solution, plan.scenario.districting
    standards = plan.counted_standards
    if len(districts.names) < 2 or not standards:
        return None
    lead, title = standards[0], f"Calls in time by district: {standards[0].name}"
    sentences = [f"The {len(districts.names)} districts come from {districts.origin}."]
    maps: list[Part] = []
    if (comparison := plan.comparison) and comparison.moves:
        before = comparison.before
        sentences += [
            districts_summary(compare_districts(scenario, before, solution, standard))
            for standard in standards
        ]
        # Without the stations, whose labels would hide the shares on maps this small.
        panels = [
            Panel(district_layers(scenario, each, lead), name) for name, each in plan.sides.items()
        ]
        maps.append(MapPicture(name="Districts", title=title, scenario=scenario, panels=panels))
        maps += map_of(
            scenario,
            "District change map",
            f"Each district's change from {comparison.names[0]}, in points",
            lambda city: (
                site_layers(city, solution.layout) + district_layers(city, solution, lead, before)
            ),
        )
    else:
        maps += map_of(
            scenario,
            "District map",
            title,
            lambda city: site_layers(city, solution.layout) + district_layers(city, solution, lead),
        )
    tables = []
    for standard in standards:
        records = recorded_calls(scenario, standard)
        groups = by_district(scenario, records)
        table = breakdown_table("Service", standard, groups, plan.sides, records)
        sources = "Recorded figures are the log's, and the others are modelled. "
        tables.append(replace(table, note=sources * (records is not None) + table.note))
    return Section("Districts", [join(sentences), maps[0], tables[0], *maps[1:], *tables[1:]])
