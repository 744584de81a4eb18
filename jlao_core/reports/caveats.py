"""The caveats that go with a layout's figures, and the warnings about a plan."""

from typing import Literal

from jlao_core.errors import InputError
from jlao_core.model.coverage import has_calls
from jlao_core.model.solution import Solution
from jlao_core.model.standards import FULL_ALARM, Standard
from jlao_core.progress import Progress, silent
from jlao_core.reports import words
from jlao_core.reports.districts import who_is_worse_off
from jlao_core.reports.words import NO_SPREAD, join
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario, Source, problem_of
from jlao_core.studies.comparison import Comparison, compare_districts
from jlao_core.studies.replay import replay
from jlao_core.studies.standard_checks import shares_beside_today, stale_fit_notice
from jlao_core.studies.study import score_layout

Basis = Literal["at home", "simulated", "replayed", "recorded"]
"""How a figure was found: with every vehicle at home, with busy ones, or from the log's calls."""

# A replay has no entry, since its own description says how it was made.
_BASIS_NOTES: dict[Basis, str] = {
    "at home": "The figures assume that every vehicle is at home.",
    "simulated": "The shares are simulated, with vehicles that are busy at other calls.",
    "recorded": "Recorded shares are those of the log's emergency calls, as they were answered.",
}
_MIXED_BASES = (
    "The standards' shares are simulated with busy vehicles. Costs and the other response "
    "figures assume that every vehicle is at home."
)
_WITH_SPREAD = "Shares allow for the spread of times."

_VISIBLE_DROP = 0.001
_LEAST_REPLAYED_LOSS = 0.002
_LEAST_PLANNED_FRACTION = 0.8  # of a vehicle type's logged runs


def share_basis(solution: Solution) -> Basis:
    return "simulated" if solution.problem.busy else "at home"


def basis_note(*bases: Basis) -> str:
    """Return the sentences that say how a set of figures was found."""
    if {"at home", "simulated"} <= set(bases):
        others = (each for each in bases if each not in ("at home", "simulated"))
        return join([_MIXED_BASES, basis_note(*others)])
    return join(note for basis, note in _BASIS_NOTES.items() if basis in bases)


def mixed_basis_note(solution: Solution) -> str:
    """Return the note for a layout's costs and shares together, if their bases differ."""
    return _MIXED_BASES if solution.problem.busy else ""


def caveats(source: Source, *layout_names: str, has_shares: bool = True) -> str:
    """Return all that must be said beside the figures of these layouts, apart from their basis."""
    spread = _WITH_SPREAD if problem_of(source).timing.spreads else NO_SPREAD
    on_shares = (spread, uncounted_note(source)) if has_shares else ()
    return join([*on_shares, stale_fit_notice(source), today_caveat(source, *layout_names)])


def share_caveats(source: Source, solution: Solution, *layout_names: str) -> str:
    """Return the basis and the caveats of the shares of these layouts."""
    return join([basis_note(share_basis(solution)), caveats(source, *layout_names)])


def today_caveat(source: Source, *layout_names: str) -> str:
    """Return how today's layout was estimated, if it was and is among those named."""
    today = source.today if isinstance(source, Scenario) else None
    return today.caveat if today and {TODAY, today.name} & set(layout_names) else ""


def uncounted_note(source: Source) -> str:
    """Return a sentence that names the call classes that the shares leave out, if any."""
    if not isinstance(source, Scenario):
        return ""
    left_out = (each.name for each in source.point_classes if not each.counts_towards_standards)
    names = ", ".join(dict.fromkeys(left_out))
    return names and f"Not counted towards the standards: {names}."


def standard_caveat(solution: Solution, standard: Standard) -> str:
    """Return why the result may differ from what the standard's authors mean, or ""."""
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


def unserved_warning(solution: Solution, name: str) -> str:
    """Return a warning if the layout cannot serve some call, or else ""."""
    unserved = ~solution.served
    if not unserved.any():
        return ""
    missing = words.vehicles(solution.missing.max(axis=0), solution.problem.type_names)
    return (
        f"{name}: {words.counted(int(unserved.sum()), 'point')} cannot be served "
        f"({solution.attended_shares[unserved].sum():.1%} of calls). Missing at a call: up to "
        f"{missing}. These calls count as total losses, and are left out of the mean response."
    )


def unserved_warnings(comparison: Comparison) -> list[str]:
    sides = zip((comparison.before, comparison.after), comparison.names, strict=True)
    return list(filter(None, dict.fromkeys(unserved_warning(*side) for side in sides)))


def worse_than_today(source: Source, solution: Solution) -> str:
    """Return a warning if the layout is below today's on a standard that applies, or else ""."""
    drops = [
        f"{plan.standard.name} falls from {today.share:.1%} to {plan.share:.1%}"
        for plan, today in shares_beside_today(source, solution)
        if today and today.share - plan.share >= _VISIBLE_DROP
    ]
    if not drops:
        return ""
    return join(
        [f"Service is worse than today's: {'; '.join(drops)}.", today_caveat(source, TODAY)]
    )


def districts_worse_than_today(source: Source, solution: Solution) -> str:
    """Return a warning if a district falls below today by more than the tolerance, or else ""."""
    if not (isinstance(source, Scenario) and source.today):
        return ""
    today = score_layout(source, TODAY)
    changes = (
        compare_districts(source, today, solution, each) for each in applying_standards(source)
    )
    return next(filter(None, (who_is_worse_off(each, most_named=1) for each in changes)), "")


def log_warning(source: Source, solution: Solution, progress: Progress = silent) -> str:
    """Return what the log shows against a plan that is made for a standard, or "".

    This replays the log, which takes a moment.
    """
    if not (isinstance(source, Scenario) and source.log and source.today and solution.standings):
        return ""
    loss = _replayed_loss(source, solution, progress)
    return join([loss, _unplanned_runs(source, source.log, solution)])


def _replayed_loss(scenario: Scenario, solution: Solution, progress: Progress) -> str:
    try:
        replayed = replay(scenario, layout=solution.layout, progress=progress)
    except InputError:  # a log without times of day
        return ""
    for standard, found in replayed.standards.items():
        least_loss = max(found.gain_margin or 0, _LEAST_REPLAYED_LOSS)
        if found.gain is not None and -found.gain > least_loss:
            return (
                f"Replayed on the log's own calls, this layout is {-100 * found.gain:.1f} points "
                f"worse than today's on {standard.name}."
            )
    return ""


def _unplanned_runs(scenario: Scenario, log: CallLog, solution: Solution) -> str:
    """Return a warning if the plan cuts a vehicle type that has more logged runs than planned.

    A call class requires only its usual vehicles, so it omits those sent to few of its calls.
    """
    if not log.records.facts.names_every_unit:
        return ""
    problem, today = solution.problem, scenario.layout(TODAY).sum(axis=0)
    logged = log.responses.vehicle_type.value_counts() / log.years
    for k, name in enumerate(problem.type_names):
        planned = float(problem.frequency @ problem.required[:, k])
        if solution.fleet[k] < today[k] and planned < _LEAST_PLANNED_FRACTION * logged.get(name, 0):
            return (
                f"The plan cuts {name} from {today[k]} to {solution.fleet[k]}, but the call "
                f"classes hold only {planned / logged[name]:.0%} of that type's logged runs. "
                "Consider a least fleet."
            )
    return ""
