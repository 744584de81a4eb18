"""Response standards as text, tables and a report section."""

from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from jlao_core.model.coverage import Coverage, has_calls, measure_coverage
from jlao_core.model.solution import Solution
from jlao_core.model.standards import FULL_ALARM, PRESETS, Standard
from jlao_core.render.document import Section, Table
from jlao_core.reports.calls import describe_points
from jlao_core.reports.figures import NO_CALLS, coverage_cell, today_caveat
from jlao_core.reports.study_maps import map_of, standard_layers
from jlao_core.reports.words import NO_SPREAD
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.scenario.standards import applying_standards
from jlao_core.studies.standards import coverage_of, stale_fit

CLOCKS = {"travel": "of travel", "with-turnout": "with turnout", "with-handling": "from the call"}


def rule(standard: Standard, source: Source, *, is_mid_sentence: bool = False) -> str:
    what = timed(standard, is_mid_sentence=is_mid_sentence)
    return f"{what}, for {100 * standard.share:g}% of {counted_calls(standard, source)}"


def timed(standard: Standard, *, is_mid_sentence: bool = False) -> str:
    arrival = standard.arrival if is_mid_sentence else standard.arrival.capitalize()
    return (
        f"{arrival} {standard.vehicle_type or 'vehicle'} within "
        f"{standard.limit_minutes:g} min {CLOCKS[standard.clock]}"
    )


def counted_calls(standard: Standard, source: Source) -> str:
    if not (standard.classes and isinstance(source, Scenario)):
        return "calls"
    names = {each.id: each.name for each in source.classes}
    own = dict.fromkeys(names.get(each, "the paper's fires") for each in standard.classes)
    return f"calls ({', '.join(own)})"


def busy_note(solution: Solution) -> str:
    if solution.problem.busy:
        return "Shares are simulated, with vehicles that are busy at other calls."
    return "Shares assume that every vehicle is at home."


def caution(solution: Solution, standard: Standard) -> str:
    """Why a result may not be the one that the standard's authors mean."""
    if not has_calls(solution.problem, standard):
        return f"No call counts towards {standard.name}."
    if standard.clock == "with-turnout" and not solution.problem.turnout_minutes:
        return f"{standard.name} counts turnout, but none is set here, which flatters the result."
    if (spreads := solution.problem.timing.spreads) and standard.clock not in spreads:
        return (
            f"The log does not record the clock of {standard.name}, so it rests on assumed delays."
        )
    if standard.name == FULL_ALARM.name:
        return "The last vehicle that a fire needs stands in for NFPA's full alarm assignment."
    return ""


def describe_result(result: Coverage) -> str:
    if not result.has_calls:
        return NO_CALLS.capitalize()
    if not result.passes:
        return "Fail"
    return "Pass in the model only" if result.fails_on_record else "Pass"


def spread_note(solution: Solution, *results: Coverage) -> str:
    """How far modelled shares can be taken for real ones."""
    has_record = any(result.recorded_share is not None for result in results)
    recorded = (
        " Recorded shares are of the log's emergency calls, with the vehicles that were free."
        * has_record
    )
    if not solution.problem.timing.spreads:
        return NO_SPREAD + recorded
    return (
        f"Shares allow for the spread of times. A point is late if most of its calls are.{recorded}"
    )


def uncounted_note(source: Source) -> str:
    """The call classes that the shares leave out; empty if there are none."""
    if not isinstance(source, Scenario):
        return ""
    left_out = (each.name for each in source.point_classes if not each.counts_towards_standards)
    names = ", ".join(dict.fromkeys(left_out))
    return names and f"Not counted towards the standards: {names}."


def standards_table(source: Source, solution: Solution, name: str) -> Table:
    results = [
        coverage_of(source, name, solution, standard) for standard in applying_standards(source)
    ]
    frame = pd.DataFrame(
        {
            "Standard": result.standard.name,
            "Rule": rule(result.standard, source),
            "Calls in time (%)": coverage_cell(result),
            "Points late": int(result.is_late.sum()),
            "Result": describe_result(result),
        }
        for result in results
    )
    recorded = pd.Series([result.recorded_share for result in results], dtype=float)
    if recorded.notna().any():
        frame.insert(3, "Recorded (%)", (100 * recorded).round(1))
    cautions = (caution(solution, result.standard) for result in results)
    doubts = stale_fit(source), *cautions, today_caveat(source, name)
    note = " ".join(filter(None, [busy_note(solution), spread_note(solution, *results), *doubts]))
    return Table("Standards", f"{name} against each standard", frame, note)


def failures_table(scenario: Scenario, solution: Solution, standard: Standard) -> Table:
    """The points that miss a standard, the latest first."""
    result = measure_coverage(solution, standard)
    frame = pd.DataFrame(
        {
            "Point": scenario.demand["name"],
            "Call class": describe_points(scenario),
            "Calls a year": scenario.demand["frequency"].round(2),
            "Arrives after (min)": result.minutes.round(1),
            "Late by (min)": (result.minutes - standard.limit_minutes).round(1),
        }
    )
    if solution.problem.timing.spreads:
        # With several sites' luck to count on, a point can be late although its median is not.
        frame["Late by (min)"] = frame["Late by (min)"].clip(lower=0)
        frame["In time (%)"] = (100 * result.chance).round()
    frame = frame[result.is_late].sort_values("Late by (min)", ascending=False, kind="stable")
    note = "An empty time is a vehicle that never comes." * bool(np.isinf(result.minutes).any())
    return Table("Late points", f"Where {standard.name} fails", frame.replace(np.inf, np.nan), note)


def standards_section(source: Source, solution: Solution, name: str) -> Section:
    """With a map of the first standard that fails, the planner's own before the presets."""
    standards = [each for each in applying_standards(source) if has_calls(solution.problem, each)]
    results = [coverage_of(source, name, solution, standard) for standard in standards]
    failed = [result.standard for result in results if not result.passes]
    unborne = sum(result.passes and result.fails_on_record for result in results)
    on_record = f" in the model, but misses {unborne} of those in the log" * bool(unborne)
    mapped = sorted(failed, key=lambda standard: standard.name in {each.name for each in PRESETS})[
        :1
    ]
    maps = [
        map_of(
            source,
            "Standard map",
            f"Where {standard.name} is missed",
            partial(standard_layers, solution=solution, standard=standard),
        )
        for standard in mapped
    ]
    summary = (
        f"{name} meets {len(standards) - len(failed)} of {len(standards)} standards{on_record}. "
        f"Each point weighs as much as it has calls. {busy_note(solution)} {uncounted_note(source)}"
    ).strip()
    return Section("Standards", [summary, standards_table(source, solution, name), *chain(*maps)])
