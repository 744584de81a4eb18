"""Answering a question with a short ranked list of options, and adopting or saving them."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from jlao_core.errors import InputError
from jlao_core.model.limits import Layout
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.progress import Progress, silent, stage
from jlao_core.results import Status, stamp, still_holds
from jlao_core.roads.snapping import off_network
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.held_out import split_days
from jlao_core.scenario.kept_results import KeptStudy
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.adoption import (
    OPTIONS,
    Adopted,
    adopt_changes,
    has_changes,
    layout_with,
    saved_answers,
    with_answers,
    with_sites_of,
)
from jlao_core.studies.comparison import Comparison, compare
from jlao_core.studies.option_figures import (
    ByStandard,
    Gain,
    Option,
    Replays,
    check_obstacle,
    held_out_gains,
    leading_change,
    measure_option,
    replay_layouts,
)
from jlao_core.studies.questions import (
    Question,
    bundle_for,
    city_for,
    describe_obstacle,
    is_ranked_by_cost,
    name_new_sites,
    with_new_sites,
    with_used_corners_only,
    without_moving,
)
from jlao_core.studies.study import Study, counted_standards
from jlao_core.validation import BaseModel, checked

if TYPE_CHECKING:  # the search needs Numba, which pages open without
    from jlao_core.studies.option_places import Searched

MOST_OPTIONS = 20
USUAL_OPTIONS = 5
_TIED_SCORE = 0.0002  # about the noise of a simulated gain
_TIED_COST_FRACTION = 0.005  # costs are shown to three digits


class Findings(BaseModel):
    """All that a search for options found. It is saved whole, so restoring it takes no time."""

    question: Question
    options: tuple[Option, ...]
    top: int
    places_tried: int
    gain_map: tuple[tuple[float, float, float], ...] = ()
    """Corners, each as lon, lat and the search's own score gained or total cost saved."""
    replayed_gains: tuple[float, ...] = ()
    held_out_gains: tuple[float, ...] = ()
    """By rank, the score gained in the option's own replay, and on days that were held out."""
    is_stopped: bool = False


@dataclass(frozen=True, eq=False)
class Options(Study):
    """The answer to a question. Its options are numbered from 1.

    Attributes:
        question: what was asked.
        options: each an ``Option``, the best first, and then those for the planner's own places.
    """

    source: Scenario
    findings: Findings
    featured: int = 1
    """The number of the option that its exports map in detail."""
    routed_city: Scenario | None = field(default=None, repr=False)
    """An earlier ``city``, whose drives and simulations need not be repeated."""

    @property
    def question(self) -> Question:
        return self.findings.question

    @property
    def options(self) -> tuple[Option, ...]:
        return self.findings.options

    @property
    def status(self) -> Status:
        return "stopped" if self.findings.is_stopped else "finished"

    @cached_property
    def city(self) -> Scenario:
        """The city as the question sees it, with the new sites of every option."""
        start = self.routed_city or city_for(self.source, self.question)
        changes = (change for option in self.options for change in option.changes)
        return with_sites_of(start, self.question, changes)

    @checked
    def adopt(self, number: int) -> Scenario:
        """Return the scenario with an option's new sites, and its layout as ``Option NUMBER``.

        If another layout has that name, the new one gets a further number in brackets.
        """
        return adopt_option(self.source, self, number).scenario

    @checked
    def comparison(self, number: int) -> Comparison:
        """Return today's layout beside that of an option."""
        found = compare(self.city, after=layout_of(self.city, _numbered(self, number)))
        return replace(found, names=(TODAY, f"Option {number}"))

    @checked
    def with_place(self, lon: float, lat: float) -> Self:
        """Return a copy with one more option: the first, with its nearest new station here."""
        city, question, at = self.city, self.question, np.array([[lon, lat]])
        if not question.needs_a_site:
            raise InputError("This question builds no station. Try a place with one that does.")
        if reason := off_network(city.roads, at)[0]:
            raise InputError(f"No station can stand there: {reason}. Choose a place by a street.")
        names = name_new_sites(city, at, city.site_names)
        city = with_new_sites(city, question, names, at)
        layout, bundle = layout_of(city, self.options[0]), bundle_for(city, question)
        opened = np.flatnonzero((layout > without_moving(city, question)).any(axis=1))
        at_m = city.roads.projection.to_metres(lon_lat(city.sites))
        layout[opened[cdist(at_m[opened], at_m[-1:]).argmin()]] -= bundle
        layout[-1] = bundle

        is_checked = self.options[0].gain_margin is not None
        today, (own,) = replay_layouts(city, [layout], silent) if is_checked else Replays({}, [{}])
        findings, most_gain = self.findings, None
        if findings.held_out_gains:  # it is limited as an option of its rank would be
            gain = leading_change(today, own).gain
            rank = sum(each > gain + SHARE_ROUNDING for each in findings.replayed_gains[:-1])
            most_gain = findings.held_out_gains[rank]
        options = *self.options, measure_option(city, layout, (today, own), most_gain)
        return replace(self, findings=findings.replace(options=options), routed_city=city)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao options --json`` prints."""
        leading = leading_standards(counted_standards(self.city))
        return {
            "question": self.question.model_dump(mode="json", exclude_defaults=True),
            "standard": " + ".join(each.name for each in leading) or None,
            "is_ranked_by_cost": is_ranked_by_cost(self.city, self.question),
            "places_tried": self.findings.places_tried,
            "options": [option.to_dict() for option in self.options],
            "status": self.status,
        }


@checked
def find_options(
    scenario: Scenario,
    question: Question,
    *,
    top: int = USUAL_OPTIONS,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Options:
    """Find the best few ways to make one decision about today's layout.

    The question takes the place of the city's aim, budget and limits on changes. Capacities, kept
    vehicles, closed sites and the least fleet still hold.

    Args:
        scenario: a city with a layout for today.
        question: the decision.
        top: the most options to list, up to 20. Each really differs from those before it.
        progress, stop: as for ``solve``. After a stop, no gain is checked on the log.

    Returns:
        The options, the best first.
    """
    from jlao_core.studies.option_places import gains_by_place, search_city  # loads Numba

    if not 1 <= top <= MOST_OPTIONS:
        raise InputError(f"The number of options cannot be {top}. Use 1 to {MOST_OPTIONS}.")
    city, stop = city_for(scenario, question), stop or threading.Event()
    by_cost = is_ranked_by_cost(city, question)
    can_check = bool(counted_standards(city)) and not check_obstacle(city)
    # A list that is ranked by cost is not chosen for its gains, so they need no held-out days.
    folds = split_days(city) if can_check and not by_cost else None
    frequencies = folds.frequencies if folds else np.empty((0, len(city.demand)))
    searched = search_city(city, question, top, frequencies, stage(progress, 0.0, 0.75), stop)
    if not searched.best:
        raise InputError(describe_obstacle(searched.city, question, searched.search.decision))

    city, layouts = _chosen_layouts(searched)
    is_stopped, listed = stop.is_set(), len(searched.best)
    today, replays = Replays({}, [{}] * listed)
    if can_check and not is_stopped:
        today, replays = replay_layouts(city, layouts, stage(progress, 0.75, 0.9))
    order, own_gains, most_gains = list(range(listed)), list[float](), list[float]()
    if folds and today:
        rest = iter(replays[listed:])
        by_fold = [[*islice(rest, len(each))] for each in searched.best_by_fold]
        held_out = held_out_gains(today, by_fold, folds.of_day)
        most_gains = held_out[np.minimum(order, len(held_out) - 1)].tolist()
        own_gains = [leading_change(today, each).gain for each in replays[:listed]]
        order.sort(key=lambda index: -own_gains[index])

    progress(0.9, "Measuring the options")
    options = [
        measure_option(city, layouts[index], (today, replays[index]), most_gain)
        for index, most_gain in zip_longest(order, most_gains)
    ]
    best_steps = searched.best[order[0]].steps
    findings = Findings(
        question=question,
        options=_with_ranks(options, [replays[index] for index in order], by_cost=by_cost),
        top=top,
        places_tried=len(searched.search.decision.places),
        gain_map=gains_by_place(searched, best_steps).round(6).tolist()
        if question.needs_a_site
        else (),
        replayed_gains=sorted(own_gains, reverse=True),
        held_out_gains=most_gains,
        is_stopped=is_stopped,
    )
    return Options(scenario, findings, inputs=stamp(scenario, "stations"))


def layout_of(city: Scenario, option: Option) -> Layout:
    """Return an option's layout in a city that has its new sites."""
    return layout_with(city, option.changes)


def adopt_option(scenario: Scenario, found: Options, number: int) -> Adopted:
    """Keep an option as a layout. If it is kept already, that layout is only made the newest."""
    if not still_holds(found, scenario):
        raise InputError("The city has changed since these options were found. Find them again.")
    changes, wanted = _numbered(found, number).changes, f"Option {number}"
    scenario, name = adopt_changes(scenario, found.city, found.question, changes, wanted)
    found = replace(found, inputs=stamp(scenario, "stations"))  # it counted on the lots' new crews
    return Adopted(with_options(scenario, found), name)


def saved_options(scenario: Scenario) -> list[Options]:
    """Return the saved answers that still hold, the newest first."""
    return [
        Options(scenario, Findings(**kept.arguments), inputs=kept.inputs)
        for kept in saved_answers(scenario, OPTIONS, "stations")
    ]


def with_options(scenario: Scenario, found: Options) -> Scenario:
    """Save an answer as the newest, in place of any to the same question."""
    new = KeptStudy(inputs=found.inputs, arguments=found.findings.model_dump(mode="json"))
    return with_answers(scenario, OPTIONS, [new])


def saved_option(scenario: Scenario, layout: Layout) -> tuple[Options, int] | None:
    """Return the newest saved answer that has this layout as an option, and its number."""
    numbered = ((found, number_of(found, scenario, layout)) for found in saved_options(scenario))
    return next(((found, number) for found, number in numbered if number), None)


def options_beside(scenario: Scenario, layout: Layout) -> Options | None:
    """Return the saved answer that has this layout as an option, or else the newest."""
    adopted = saved_option(scenario, layout)
    return adopted[0] if adopted else next(iter(saved_options(scenario)), None)


def checked_gains(scenario: Scenario, layout: Layout) -> dict[str, Gain]:
    """Return the gains that the log has checked, if the layout is that of a saved option."""
    if not (adopted := saved_option(scenario, layout)):
        return {}
    found, number = adopted
    gains = found.options[number - 1].standards
    return {name: gain for name, gain in gains.items() if gain.gain_margin is not None}


def number_of(found: Options, scenario: Scenario, layout: Layout) -> int | None:
    """Return the number of the option that has this layout of the scenario, if any."""
    numbered = enumerate(found.options, 1)
    return next((n for n, each in numbered if has_changes(scenario, layout, each.changes)), None)


def _numbered(found: Options, number: int) -> Option:
    if not 1 <= number <= len(found.options):
        raise InputError(f"There is no option {number}. Use 1 to {len(found.options)}.")
    return found.options[number - 1]


def _chosen_layouts(searched: "Searched") -> tuple[Scenario, list[Layout]]:
    """Return a city with the chosen corners, named, and the layouts of the best and the folds'."""
    city, decision = searched.city, searched.search.decision
    chosen = [*searched.best, *(each for fold in searched.best_by_fold for each in fold)]
    layouts = np.array([decision.layout_after(each.steps) for each in chosen])
    # The best options name their sites first, and so get the plainest names.
    city, rows = with_used_corners_only(city, (step.site for x in chosen for step in x.steps))
    return city, [*layouts[:, rows]]


def _with_ranks(
    options: Sequence[Option], replays: Sequence[ByStandard], *, by_cost: bool
) -> list[Option]:
    """Rank the options. One that cannot be told from the first of the last rank shares it."""

    def is_tied(first: int, other: int) -> bool:
        one, two = options[first], options[other]
        if by_cost or not (one.leading and two.leading):
            return two.cost_change - one.cost_change <= _TIED_COST_FRACTION * abs(one.cost_change)
        shown = [each.scale.to_fine(each.gain) for x in options if (each := x.leading)]
        shown_apart = one.leading.score_gain - two.leading.score_gain
        if shown_apart <= _TIED_SCORE or shown[other] == shown[other - 1]:
            return True
        apart = leading_change(replays[other], replays[first]) if replays[first] else None
        return bool(apart and min(apart.gain, shown_apart) <= (apart.gain_margin or 0))

    firsts = [0]
    for index in range(1, len(options)):
        firsts.append(firsts[-1] if is_tied(firsts[-1], index) else index)
    return [option.replace(rank=first + 1) for option, first in zip(options, firsts, strict=True)]
