"""Warnings on a log whose figures look wrong, which mostly means that it was misread."""

from collections.abc import Iterator

import pandas as pd

from jlao_core.inputs.call_categories import coded_classes, labels_of
from jlao_core.inputs.incident_log import IncidentLog
from jlao_core.inputs.table import WarningNote, group_by_reason, some_of

_FEWEST_FOR_SHARES = 100  # a handful of calls may well be all of one kind
_FEW = 10
_USUAL_MEDIAN_MINUTES = 1, 30
_MOST_ASSUMED, _MOST_OTHER, _MOST_AT_ONE_POINT = 0.25, 0.6, 0.15
_MOST_DUPLICATES, _MOST_UNREAD = 0.02, 0.25
_TO_SORT = "Check the column of categories, and sort them on the City page or with --class."


def log_warnings(log: IncidentLog, has_spare_columns: bool) -> list[str]:
    # A file with nothing that could be a category is a plain list of fires.
    may_be_mixed = has_spare_columns or "category" in log.understood
    checks = _on_classes(log) if may_be_mixed else (), _on_times(log), _on_rows(log)
    return [WarningNote(text) for check in checks for text in check]


def _on_classes(log: IncidentLog) -> Iterator[str]:
    labels, (classes, unknown, unspecified) = labels_of(log.points), log.classified_labels
    shares, has_numbers = labels.map(classes).value_counts(normalize=True), labels.str.len() == 1

    def commonest(chosen: pd.Series) -> str:
        return some_of((name or "no category" for name in labels[chosen].value_counts().index), 4)

    guesses, fires = labels.isin(unspecified).sum(), (labels.map(classes) == "building_fire").sum()
    # A single digit is one of the paper's incident types.
    if (is_guess := labels.isin(unspecified) & ~has_numbers).sum() > max(len(labels) / 2, _FEW):
        yield (
            f"{is_guess.mean():.0%} of the calls are taken for building fires, although the file "
            f"does not say so ({commonest(is_guess)}). {_TO_SORT}"
        )
    elif (is_guess := labels.isin(unknown) & ~has_numbers).mean() > _MOST_ASSUMED:
        yield (
            f"{is_guess.mean():.0%} of the calls count as other, since their categories are not "
            f"known ({commonest(is_guess)}). {_TO_SORT}"
        )
    elif _FEW / 2 < guesses <= fires < guesses / _MOST_ASSUMED:
        yield (
            f"{guesses:,} of {fires:,} building fires do not say what burned "
            f"({commonest(labels.isin(unspecified))}). {_TO_SORT}"
        )
    elif len(labels) >= _FEWEST_FOR_SHARES and not has_numbers.any():
        is_coded = bool(coded_classes(log.points.category.unique()))
        if shares.get("other", 0) > _MOST_OTHER and not is_coded:
            yield f"{shares['other']:.0%} of the calls count as other. {_TO_SORT}"
        elif "building_fire" not in shares:
            yield f"No call is a building fire. {_TO_SORT}"
        elif shares["building_fire"] > 0.5 and not is_coded:
            yield f"{shares['building_fire']:.0%} of the calls are building fires. {_TO_SORT}"


def _on_times(log: IncidentLog) -> Iterator[str]:
    median, (least, most) = log.points.response_minutes.median(), _USUAL_MEDIAN_MINUTES
    if median < least or median > most:
        yield (
            f"The median response time is {median:.3g} min. Check the columns of the alarm and "
            "the arrival, and the unit of response times."
        )
    if pd.notna(median) and not log.clocks.is_start_known:
        yield (
            f"The file does not say whether {log.clocks.start_name} at the call or at dispatch, "
            f"which changes the coverage a lot. It is taken to be the {log.clocks.starts_at}. "
            "Say which with --starts-at call or --starts-at dispatch."
        )


def _on_rows(log: IncidentLog) -> Iterator[str]:
    points = log.points
    at_one = points.value_counts(["lat", "lon"]).head(1)
    if len(points) >= _FEWEST_FOR_SHARES and at_one.iloc[0] > _MOST_AT_ONE_POINT * len(points):
        yield (
            "{:.0%} of the calls lie at one point ({:.4f}, {:.4f}), which may stand for an unknown "
            "place. Leave those rows out, or ask for their positions."
        ).format(at_one.iloc[0] / len(points), *at_one.index[0])
    timed = points[points.date > points.date.dt.normalize()]
    if (repeats := timed.duplicated(["date", "lon", "lat"]).sum()) > _MOST_DUPLICATES * len(points):
        yield (
            f"{repeats:,} of {len(points):,} incidents have the time and place of another, and "
            "each counts as a call. If a row stands for a unit, name the column of units or of "
            "incident numbers. Remove rows that are there twice."
        )
    for problems in log.skipped, log.bad_cells:
        for reason, rows in group_by_reason(problems).items():
            is_many = len(rows) > _MOST_UNREAD * (len(log.responses) + len(log.skipped))
            if is_many and not reason.startswith("its "):  # those were left out on purpose
                yield f"{len(rows):,} rows have the same fault: {reason}. Check that column."
