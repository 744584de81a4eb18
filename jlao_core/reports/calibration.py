"""The report's section on how true the modelled times are."""

from jlao_core.render.document import Section
from jlao_core.render.printing.charts import ChartPicture
from jlao_core.reports.calibration_pictures import bands_chart
from jlao_core.reports.calibration_tables import bands_table, describe_model, figures_table
from jlao_core.reports.words import NO_SPREAD
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.calibration.verdict import give_verdict
from jlao_core.studies.recorded import stale_fit

_HEADING = "How true the times are"


def calibration_section(scenario: Scenario) -> Section:
    travel = scenario.travel
    if not travel.fit:
        return Section(
            _HEADING,
            [
                f"The times come from a speed for each class of road, "
                f"and have not been fitted to records. {NO_SPREAD}"
            ],
        )
    check, stale = travel.fit.check, stale_fit(scenario)
    # A delay that has been edited since is no longer the recorded one.
    delays = describe_model(travel.turnout_minutes, travel.timing) * (not travel.is_fit_stale)
    method = (
        "Travel times and their spread were fitted to the service's log, so each share is a mean "
        f"of the calls' chances. {delays}"
    ).strip()
    busy = (
        "The log names no stations, so the times include the delay from busy vehicles."
        if travel.fit.includes_busy_delay
        else "The test is of trips from their own stations. A plan's shares assume that the "
        "nearest vehicle is at home, so recorded shares tend to be lower."
    )
    if scenario.problem.busy and not travel.fit.includes_busy_delay:
        busy = "The test is of trips from their own stations. A plan's shares add busy vehicles."
    picture = ChartPicture(
        name="Check chart",
        title="Recorded and predicted",
        charts=[bands_chart(check)],
        caveat=scenario.notice,
    )
    return Section(
        _HEADING,
        [
            method,
            f"{give_verdict(check)} {stale}".strip(),
            busy,
            figures_table(check),
            bands_table(check),
            picture,
        ],
    )
