"""A replay as text, tables and a report section."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats
from jlao_core.model.coverage import CoverageChange
from jlao_core.model.standards import Standard
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.map_layers import Layers
from jlao_core.reports import words
from jlao_core.reports.comparison import moves_table
from jlao_core.reports.figure_table import (
    FigureGroup,
    FigureRow,
    FigureTable,
    Verdict,
    layout_headings,
    standards_groups,
)
from jlao_core.reports.held_out_gain import say_gain
from jlao_core.reports.layout_changes import signed
from jlao_core.reports.study_maps import map_of
from jlao_core.reports.words import LEAST_VISIBLE_GAIN, say_score, write_score
from jlao_core.reports.workload import (
    FOUND_OUT,
    LOAD_NOTE,
    UTILISATION,
    in_percent,
    overwork_warning,
    type_columns,
    workload_layers,
)
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.replay import Replay, ReplayedLayout, ReplayedShare

_STARTS_AT_HOME = (
    "Every trip starts at a station, every vehicle is always in service, and the nearest free one "
    "goes."
)
_HIGHEST_UTILISATION = "Highest utilisation (%)"

_MEAN_FIRST = f"{words.MEAN_FIRST_RESPONSE} (min)"
_MEAN_SECOND = _MEAN_FIRST.replace("first", "second")
_MEASURES: dict[str, tuple[Callable[[ReplayedLayout], float], int]] = {
    # A replay that an earlier release saved has only the mean of the medians.
    _MEAN_FIRST: (lambda each: each.mean_minutes.get("first", each.first_arrival_minutes), 2),
    _MEAN_SECOND: (lambda each: each.mean_minutes["second"], 2),
    "Calls that find their station out (%)": (lambda each: 100 * each.share_found_out, 1),
    _HIGHEST_UTILISATION: (lambda each: _highest(each.loads.utilisation), 1),
}


def say_replayed(replay: Replay) -> str:
    """Return the name of the replayed calls, such as "the log" or that of another file."""
    period = replay.log.period
    if period and replay.source.log and replay.source.log.period != period:
        return replay.file_name or f"the log's year to {period[1]}"
    return replay.file_name or "the log"


def describe_replay(replay: Replay) -> str:
    assert replay.log.period  # a log without dates is not replayed
    first, last = replay.log.period
    return (
        f"{words.counted(replay.call_count, 'call')} of {replay.file_name or 'the log'}, from "
        f"{first} to {last}, at their own places and times."
    )


def replay_summary(replay: Replay) -> str:
    """Return the replay's result on the leading standard."""
    if not replay.standards:
        return "None of these calls counts towards a standard that applies."
    standard, found = next(iter(replay.standards.items()))
    score, recorded = found.coverage.score, found.coverage.recorded_score
    result = f"{say_score(standard, score)} of calls would have been in time"
    if standard.is_mean:
        result = f"the mean would have been {say_score(standard, score)}"
    result = f"With {replay.outcome.name}, {result} ({standard.name})"
    if replay.today and (change := found.change):
        today = f"{say_score(standard, change.before.score)} with {replay.today.name}"
        return f"{result}, against {today}. {_gain_sentence(replay, change)}"
    if replay.is_today and recorded is not None:
        return f"{result}. The log recorded {standard.scale.say(recorded)}."
    return f"{result}."


def utilisation_check(replay: Replay) -> str:
    """Return how far today's replayed utilisation is from the recorded one, or "" if unknown."""
    if (errors := replay.utilisation_errors) is None:
        return ""
    by_type = [
        f"{name} {100 * np.nanmean(abs(column)):.1f} points"
        for name, column in zip(replay.source.fleet.type_names, errors.T, strict=True)
        if not np.isnan(column).all()
    ]
    if not by_type:
        return ""
    return (
        f"With {(replay.today or replay.outcome).name}, the mean gap between a station's replayed "
        f"and recorded utilisation is: {', '.join(by_type)}."
    )


def replay_warnings(replay: Replay) -> list[str]:
    found = [replay.left_out, *unserved_replay_warnings(replay), replay_overwork_warning(replay)]
    return list(filter(None, found))


def unserved_replay_warnings(replay: Replay) -> list[str]:
    return [
        f"{each.name} cannot send every vehicle to {words.counted(each.unserved_calls, 'call')}, "
        "for lack of that type or of a road. A vehicle that never comes counts as late."
        for each in _sides(replay)
        if each.unserved_calls
    ]


def replay_overwork_warning(replay: Replay) -> str:
    return overwork_warning(replay.source.problem, replay.outcome.loads, replay.warn_utilisation)


def replay_figures(replay: Replay) -> FigureTable:
    headings = ["Replayed", "Recorded"] if _has_record(replay) else ["Replayed"]
    if replay.today:
        headings = layout_headings([replay.today.name, replay.outcome.name])
    standards = {
        each: _standard_row(replay, each, found) for each, found in replay.standards.items()
    }
    has_second = "second" in replay.outcome.mean_minutes
    measures = [label for label in _MEASURES if has_second or label != _MEAN_SECOND]
    return FigureTable(
        source=replay.source,
        layout_names=[TODAY],
        headings=headings,
        groups=[
            *standards_groups(standards),
            FigureGroup([_measure_row(replay, label) for label in measures]),
        ],
        method=_method(replay),
    )


def replay_table(replay: Replay) -> Table:
    title = f"{replay.outcome.name} on the calls of {say_replayed(replay)}"
    return replay_figures(replay).to_table("Replay", title)


def replay_load_table(replay: Replay) -> Table:
    problem, loads = replay.source.problem, replay.outcome.loads
    layout = replay.outcome.solution.layout
    columns: dict[str, Floats] = {"Calls a year": loads.calls_per_year.round()}
    if today := replay.today:
        for heading, was, now in (
            (UTILISATION, today.loads.station_utilisation, loads.station_utilisation),
            (FOUND_OUT, today.loads.found_out, loads.found_out),
        ):
            columns |= {f"Today: {heading.lower()}": in_percent(was), heading: in_percent(now)}
    else:
        by_type = type_columns(problem, loads.utilisation)
        if replay.is_today and replay.recorded_utilisation is not None:
            by_type |= type_columns(problem, replay.recorded_utilisation, "recorded")
        columns |= dict(sorted(by_type.items())) | {FOUND_OUT: in_percent(loads.found_out)}
    vehicles = [words.vehicles(held, problem.type_names) for held in layout]
    frame = pd.DataFrame({"Site": problem.site_names, "Vehicles": vehicles, **columns})
    is_used = np.any([side.solution.layout for side in _sides(replay)], axis=(0, 2))
    order = (-loads.station_utilisation).argsort(kind="stable")
    note = f"{LOAD_NOTE} {utilisation_check(replay)}".strip()
    title = f"Each station's load with {replay.outcome.name}"
    return Table("Replayed load", title, frame.iloc[order[is_used[order]]], note)


def replay_moves(replay: Replay) -> Table | None:
    """Return the moves from today's layout to this one, or None without a comparison."""
    comparison = _comparison(replay)
    return moves_table(comparison, "Replayed moves") if comparison else None


def replay_layers(replay: Replay) -> Layers:
    layout, loads = replay.outcome.solution.layout, replay.outcome.loads
    return workload_layers(replay.source, layout, loads, replay.warn_utilisation)


def replay_section(replay: Replay) -> Section:
    title = f"{replay.outcome.name}: the stations' load in the replay"
    parts: list[Part | None] = [
        f"This replays {describe_replay(replay)} {replay_summary(replay)}",
        *replay_warnings(replay),
        replay_table(replay),
        replay_moves(replay),
        *map_of(replay.source, "Replay map", title, lambda _: replay_layers(replay)),
        replay_load_table(replay),
    ]
    return Section(f"Replay of {replay.file_name or 'the log'}", [part for part in parts if part])


def _gain_sentence(replay: Replay, change: CoverageChange) -> str:
    gain, margin = change.gain, change.gain_margin
    if abs(gain) < LEAST_VISIBLE_GAIN:
        return "That is no change."
    said = f"That is {say_gain(change.after.scale, gain, margin)}"
    if margin is None:
        return f"{said}, over too few days to tell it from chance."
    if abs(gain) <= margin:
        return f"{said}, which may be chance."
    if change.after.standard.is_mean:
        return f"{said}."
    calls = abs(gain) * change.after.calls.sum() / replay.log.years
    yearly = words.calls_a_year(float(f"{calls:.2g}"))
    return f"{said}, or about {yearly} {'more' if gain > 0 else 'fewer'} calls in time a year."


def _standard_row(replay: Replay, standard: Standard, found: ReplayedShare) -> FigureRow:
    scale, change, recorded = standard.scale, found.change, found.coverage.recorded_score
    scores = [found.coverage.score, recorded] if _has_record(replay) else [found.coverage.score]
    if change:
        scores = [change.before.score, change.after.score]
    cells = ["" if score is None else write_score(standard, score) for score in scores]
    numbers = [math.nan if score is None else scale.figure(score) for score in scores]
    if not change:
        return FigureRow(standard.name, cells, numbers, basis=None)
    gain, margin = change.gain, change.gain_margin
    cell = signed(scale.change(gain), scale.decimals) or f"{0:.{scale.decimals}f}"
    cell += f" {scale.write_margin(margin)}" if margin else ""
    is_significant = margin is not None and abs(gain) > max(margin, LEAST_VISIBLE_GAIN)
    label = standard.name + words.recorded_aside(standard, recorded)
    verdict = _verdict(gain if is_significant else 0)
    return FigureRow(label, [*cells, cell], [*numbers, scale.change(gain)], "replayed", verdict)


def _measure_row(replay: Replay, label: str) -> FigureRow:
    measure, decimals = _MEASURES[label]
    numbers = [float(measure(side)) for side in _sides(replay)]
    cells = [f"{each:.{decimals}f}" if math.isfinite(each) else "never" for each in numbers]
    if replay.today:
        rise = numbers[1] - numbers[0]
        change = signed(rise, decimals)
        # A figure that falls because calls go unserved is no improvement.
        is_comparable = change and replay.outcome.unserved_calls <= replay.today.unserved_calls
        verdict = _verdict(-rise if is_comparable else 0)
        return FigureRow(label, [*cells, change], [*numbers, rise], "replayed", verdict)
    if _has_record(replay):
        means, utilisation = replay.recorded_mean_minutes, replay.recorded_utilisation
        recorded = {
            _MEAN_FIRST: means.get("first", math.nan),
            _MEAN_SECOND: means.get("second", math.nan),
            _HIGHEST_UTILISATION: math.nan if utilisation is None else _highest(utilisation),
        }
        numbers.append(recorded.get(label, math.nan))
        cells.append("" if math.isnan(numbers[-1]) else f"{numbers[-1]:.{decimals}f}")
    return FigureRow(label, cells, numbers, basis=None)


def _method(replay: Replay) -> str:
    city, orders = replay.source, replay.orders
    sentences = [
        "Each call gets as many vehicles as the log shows."
        if orders.names_vehicles
        else "The log does not say what was sent, so each call gets what its class needs.",
        _stays_note(orders.recorded_stay_fraction),
        "Travel times are the model's.",
        _STARTS_AT_HOME,
    ]
    if replay.log.choices.non_emergency:
        sentences.append("Only emergency calls are timed.")
    if orders.undated_calls:
        sentences.append(f"Calls without a date are left out: {orders.undated_calls:,}.")
    if city.parameters.growth != 1:
        sentences.append("Demand growth does not apply.")
    if replay.today:
        sentences.append("± is half the 95% interval, from how the change varies by day.")
    if replay.today and not replay.file_name:
        sentences.append(
            "A plan that was made on these very calls is flattered by them, "
            "so try another year's too."
        )
    return " ".join(sentences)


def _stays_note(recorded_stay_fraction: float) -> str:
    if recorded_stay_fraction < 0.5:
        return "For lack of recorded times, most stay for their class's time, and then drive home."
    return "They stay as long as they did, and are then free, with no drive home added."


def _highest(utilisation: Floats) -> float:
    return 100 * float(np.fmax.reduce(utilisation, axis=None))


def _sides(replay: Replay) -> list[ReplayedLayout]:
    return [replay.today, replay.outcome] if replay.today else [replay.outcome]


def _has_record(replay: Replay) -> bool:
    recorded = (each.coverage.recorded_score is not None for each in replay.standards.values())
    return replay.is_today and (any(recorded) or bool(replay.recorded_mean_minutes))


def _comparison(replay: Replay) -> Comparison | None:
    if not replay.today:
        return None
    before, after = replay.today, replay.outcome
    names = before.name, after.name
    return Comparison(replay.source, before.solution, after.solution, names, inputs=replay.inputs)


def _verdict(gain: float) -> Verdict:
    return "better" if gain > 0 else "worse" if gain < 0 else ""
