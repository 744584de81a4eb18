"""What is said of a question and its options."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from jlao_core.model.standards import say_vehicles
from jlao_core.reports import words
from jlao_core.reports.caveats import lost_types_warning, real_fleet_request
from jlao_core.reports.comparison import move_text
from jlao_core.reports.crews import FULL_TIME_INSTEAD
from jlao_core.reports.held_out_gain import fine_gain_cell
from jlao_core.reports.layout_changes import signed
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.crews import part_time_sites
from jlao_core.scenario.money import Money
from jlao_core.scenario.place_tables import site_column
from jlao_core.studies.adoption import Change
from jlao_core.studies.option_figures import Gain, Option, check_obstacle
from jlao_core.studies.options import Options, layout_of
from jlao_core.studies.questions import (
    Kind,
    bundle_for,
    is_ranked_by_cost,
    is_within_reach,
    new_crew,
    saving_for,
)
from jlao_core.studies.study import counted_standards

QUESTIONS: dict[Kind, str] = {
    "add_stations": "Where should a new station go?",
    "move_station": "Where should a station move to?",
    "merge_stations": "Where should two stations merge?",
    "close_stations": "Which stations can close?",
    "cut": "How do we save money?",
    "move_vehicles": "Which vehicles should move?",
}
_STOPPED = "The search was stopped early, so there may be better options."
_REPLAYED = (
    "Gains are from a replay of the log, and ± gives the 95% interval. {}"
    "The model's own shares can differ a little."
)
_HELD_OUT = (
    "The search was also run on part of the log and tested on the other days. Where that test "
    "gave a smaller gain on the first standard, the smaller gain is shown. "
)


def question_text(found: Options) -> str:
    """Return the question as it was asked."""
    question, city = found.question, found.city
    near = f", within {question.within_km:g} km" if question.within_km else ""
    if count := question.add_stations:
        return f"Where should {'a new station' if count == 1 else f'{count} new stations'} go?"
    if question.move_station is not None:
        return f"Where should {question.move_station} move to{near}?"
    if question.merge_stations:
        return f"Where should {words.listed(question.merge_stations)} merge{near}?"
    if count := question.close_stations:
        return (
            f"Which {'station' if count == 1 else f'{count} stations'} can close with least harm?"
        )
    if count := question.move_vehicles:
        return f"Which {'vehicle' if count == 1 else f'vehicles, up to {count},'} should move?"
    saving = words.say_yearly(city.fleet.money, saving_for(city, question.cut or 0))
    return f"How do we save {saving} with least harm?"


def conditions(found: Options) -> str:
    """Return what the question assumed, what was tried, and how the list is ranked."""
    question, city = found.question, found.city
    sentences = []
    if question.needs_a_site:
        vehicles = words.vehicles(bundle_for(city, question), city.fleet.type_names)
        origin = " from today's fleet" if question.keep_fleet else ""
        places = words.counted(found.findings.places_tried, "place")
        sentences += [
            f"A new station holds {vehicles}{origin}, with {new_crew(city, question)[0]} crews.",
            f"Only your own sites were tried: {places}."
            if question.own_lots
            else f"The search tried {places}, and none is checked for free land.",
        ]
        sentences.append(FULL_TIME_INSTEAD if part_time_sites(city.sites) else "")
    elif question.close_stations:
        fate = "go to other stations" if question.keep_fleet else "are retired"
        sentences.append(f"The vehicles of a closed station {fate}.")
    by_cost = is_ranked_by_cost(city, question)
    ranked_by = (
        "total cost" if by_cost else words.pooled_name(leading_standards(counted_standards(city)))
    )
    listed = sum(option.rank is not None for option in found.options)
    sentences.append(f"The options are ranked by {ranked_by}.")
    if listed < found.findings.top:
        sentences.append(
            f"The search found only {listed} that really differ{'' if listed > 1 else 's'}."
        )
    return words.join(sentences)


def describe_option(found: Options, number: int) -> str:
    """Return what to do, such as "Close North, and send Engine to South"."""
    question, city, option = found.question, found.city, found.options[number - 1]
    layout = layout_of(city, option)
    emptied = {name for name, held in zip(city.site_names, layout, strict=True) if not held.any()}
    gained, lost = ([x for x in option.changes if sign * x.count > 0] for sign in (1, -1))
    if question.move_vehicles:
        change = found.comparison(number)
        moves = [move_text(change.before, move).removeprefix("Move ") for move in change.moves]
        closing = f", which closes {words.listed(_sites(x for x in lost if x.site in emptied))}"
        return f"Move {'; '.join(moves)}" + (closing if emptied & {x.site for x in lost} else "")
    if question.cut is not None:
        return f"Remove {_by_type(lost, 'from', emptied)}"
    if question.close_stations:
        sending = f", and send {_by_type(gained, 'to')}" if gained else ""
        return f"Close {words.listed(_sites(lost))}{sending}"
    if question.add_stations:
        is_new = city.sites.is_new[city.sites["name"].isin(_sites(gained))]
        verb = "Build" if is_new.any() else "Open a station"
        taking = f", with {_by_type(lost, 'from', emptied)}" if lost else ""
        return f"{verb} {words.listed([*map(say_site, _sites(gained))])}{taking}"
    if not question.merge_stations:
        place = say_site(gained[0].site)
        return f"Move to {place[3:] if place.startswith('at ') else f'a site {place}'}"
    crew = site_column(city.sites, "crew")[city.site_names.index(gained[0].site)]
    own_crew = "" if crew == new_crew(city, question)[0] else f", with its {crew} crews"
    return f"Merge {say_site(gained[0].site)}{own_crew}"


def describe_figures(found: Options, number: int) -> str:
    """Return an option's gain and its costs in a line, for a list."""
    option, money = found.options[number - 1], found.city.fleet.money
    service = ""
    if (gain := option.leading) and gain.is_mean:
        service = f"{_size(gain)} s {'later' if gain.gain < 0 else 'sooner'}"
    elif gain:
        service = f"{fine_gain_cell(gain)} points"
    yearly = f"{_signed_money(money, option.installation_change)} a year"
    if is_ranked_by_cost(found.city, found.question):
        yearly = f"total cost {_signed_money(money, option.cost_change)} a year"
    capital = f"capital {money.amount(option.capital)}" if option.capital else ""
    return " · ".join(filter(None, [service, yearly, capital, describe_rank(found, option)]))


def effects(found: Options, number: int) -> str:
    """Return what an option does to the service and to the costs, in sentences."""
    option, money = found.options[number - 1], found.city.fleet.money
    sentences = [_say_gain(name, gain) for name, gain in gains_by_name(found, option).items()]
    if option.worst_district and option.leading:
        loss = f"{-district_loss(option):.1f} {option.leading.scale.fine_unit}"
        sentences.append(f"The district that loses most is {option.worst_district}, by {loss}.")
    sentences += [
        _say_crews(found, option),
        lost_types_warning(found.city, layout_of(found.city, option)),
    ]
    if option.capital is None:
        sentences.append("Its capital is unknown, since its site has only a yearly opening cost.")
    elif option.capital:
        sentences.append(f"It takes {money.say(option.capital)} of capital.")
    for label, change in ("yearly", option.installation_change), ("total", option.cost_change):
        if change and (label == "yearly" or is_ranked_by_cost(found.city, found.question)):
            verb = "rises" if change > 0 else "falls"
            sentences.append(f"The {label} cost {verb} by {money.say(abs(change))}.")
    return words.join(sentences)


def recommendation(found: Options) -> str:
    """Return the best option, whether it is worth having, and those that tie with it."""
    action, warning = describe_option(found, 1), _warning(found)
    return words.join(
        [
            option_warning(found),
            f"The {'first' if warning else 'best'} option is to {action[0].lower()}{action[1:]}.",
            describe_ties(found, 1),
        ]
    )


def describe_ties(found: Options, number: int) -> str:
    """Return a sentence on the options that beat this one, or else on those that tie with it."""
    ranks = {n: option.rank for n, option in enumerate(found.options, 1)}
    if ranks[number] != 1:
        return (
            "Option 1 ranks higher." if ranks[number] else "It is a place that was added by hand."
        )
    tied = [str(n) for n, rank in ranks.items() if n != number and rank == 1]
    by_cost = is_ranked_by_cost(found.city, found.question)
    is_tied = "costs about the same as" if by_cost else "cannot be told apart from"
    return f"It {is_tied} option{'s' if tied[1:] else ''} {words.listed(tied)}." if tied else ""


def option_warning(found: Options) -> str:
    """Return what must be known before any of the options is chosen, or ""."""
    return words.join([_STOPPED if found.status == "stopped" else "", _warning(found)])


def check_note(found: Options) -> str:
    """Return how the gains were found, and whether the log has checked them."""
    if not (leading := found.options[0].leading):
        return "No call counts towards a standard, so only the costs are compared."
    if leading.gain_margin is not None:
        return _REPLAYED.format(_HELD_OUT if found.findings.held_out_gains else "")
    reason = check_obstacle(found.city) or "too few days have such calls"
    reason = "the search was stopped" if found.status == "stopped" else reason
    return f"The gains are the model's. Nothing was checked on records, since {reason}."


def _warning(found: Options) -> str:
    """Return a warning if the best option is no improvement on today, where it should be one."""
    question, best = found.question, found.options[0]
    if question.close_stations or question.merge_stations or question.cut is not None:
        return real_fleet_request(found.city)
    if is_ranked_by_cost(found.city, question) or not (gain := best.leading):
        return "No option costs less in total than today's layout." if best.cost_change >= 0 else ""
    if gain.scale.to_fine(gain.gain) <= 0:
        return "No option is better than today's layout."
    is_clear = gain.gain_margin is None or gain.is_significant
    return "" if is_clear else "The log cannot show that any option is better than today's layout."


def gains_by_name(found: Options, option: Option) -> dict[str, Gain]:
    """Return the gain on each standard, after that on all zones if the first standard has one."""
    is_pooled = len(leading_standards(counted_standards(found.city))) > 1
    return (
        {"all zones together": option.leading} if is_pooled and option.leading else {}
    ) | option.standards


def _size(gain: Gain) -> str:
    return fine_gain_cell(gain.replace(gain=abs(gain.gain))).removeprefix("+")


def _say_gain(name: str, gain: Gain) -> str:
    size = _size(gain)
    if not gain.scale.to_fine(gain.gain):
        return f"On {name}, nothing changes."
    if gain.calls_per_year is None:
        return f"On {name}, the mean is {size} seconds {'shorter' if gain.gain > 0 else 'longer'}."
    verb, more = ("gains", "more") if gain.gain > 0 else ("loses", "fewer")
    count = words.round_calls(gain.calls_per_year)
    calls = f", or about {words.counted(count, f'{more} call')} a year in time" if count else ""
    return f"On {name} it {verb} {size} points{calls}."


def describe_rank(found: Options, option: Option) -> str:
    """Return whether an option is tied with others or is the planner's own, or ""."""
    if option.rank is None:
        at = np.array([[each.lon, each.lat] for each in option.changes if each.count > 0])
        is_near = is_within_reach(found.city, found.question, at).all()
        return "your place" if is_near else f"your place, beyond {found.question.within_km:g} km"
    tied = [n for n, each in enumerate(found.options, 1) if each.rank == option.rank]
    between = "and" if len(tied) == 2 else "to"
    are_tied = "cost alike" if is_ranked_by_cost(found.city, found.question) else "are tied"
    return f"{tied[0]} {between} {tied[-1]} {are_tied}" if tied[1:] else ""


def district_loss(option: Option) -> float:
    if option.leading is None or option.worst_district_gain is None:
        return math.nan
    return option.leading.scale.to_fine(option.worst_district_gain)


def say_site(site: str) -> str:
    """Return where a site is. One named "Site 0.6 km N of West" or "Near Oak St" says so itself."""
    if re.match(r"Site [\d.]+ km ", site):
        return site.removeprefix("Site ")
    return f"near {site.removeprefix('Near ')}" if site.startswith("Near ") else f"at {site}"


def _say_crews(found: Options, option: Option) -> str:
    """Return a sentence if some vehicles pass to another kind of crew, or ""."""
    crews = dict(zip(found.city.site_names, site_column(found.city.sites, "crew"), strict=True))
    old, new = ({crews[x.site] for x in option.changes if sign * x.count > 0} for sign in (-1, 1))
    if not (old and new) or len(old | new) == 1:
        return ""
    was, now = (
        words.listed(sorted(each - other or each)) for each, other in [(old, new), (new, old)]
    )
    passing = f"Vehicles pass from {was} to {now} crews, with another turnout and cost."
    names = words.listed([x.name for x in counted_standards(found.city) if x.clock == "travel"])
    return words.join([passing, names and f"Only travel is timed in {names}, and not turnout."])


def _sites(changes: Iterable[Change]) -> list[str]:
    return list(dict.fromkeys(change.site for change in changes))


def _by_type(changes: Iterable[Change], word: str, emptied: Iterable[str] = ()) -> str:
    """Return a phrase such as "1 × Engine from each of North and South (which closes)"."""
    sites, closing = defaultdict[str, list[str]](list), set(emptied)
    for change in changes:
        vehicles = say_vehicles({change.vehicle_type: abs(change.count)})
        sites[vehicles].append(change.site + (" (which closes)" if change.site in closing else ""))
        closing.discard(change.site)
    return "; ".join(
        f"{vehicles} {word} {'each of ' if names[1:] else ''}{words.listed(names)}"
        for vehicles, names in sites.items()
    )


def _signed_money(money: Money, change: float) -> str:
    return f"{signed(np.sign(change))[:1]}{money.say(abs(change))}"
