"""Road disruptions and site outages as text and tables, and the section of any layout study."""

from functools import partial

import pandas as pd

from jlao_core.model.feasibility import describe_miss
from jlao_core.model.standards import Standard
from jlao_core.render.document import Part, Section, Table
from jlao_core.reports import words
from jlao_core.reports.caveats import (
    BASIS_HEADINGS,
    caveats,
    share_basis,
    today_caveat,
    unserved_warning,
    unserved_warnings,
)
from jlao_core.reports.comparison import (
    best_moves_section,
    comparison_section,
    comparison_tables,
    moves_table,
    winners_and_losers,
)
from jlao_core.reports.replay import replay_section
from jlao_core.reports.simulation import simulation_section
from jlao_core.reports.study_maps import change_layers, closure_layers, map_of, outage_layers
from jlao_core.reports.words import cost_note, cost_table, say_yearly
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.money import Money
from jlao_core.studies.best_moves import BestMoves
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.disruption import Disruption
from jlao_core.studies.outages import Outages
from jlao_core.studies.replay import Replay
from jlao_core.studies.saved_studies import LayoutStudy
from jlao_core.studies.simulation import Simulation
from jlao_core.studies.study import counted_standards, money_of


def describe_disruption(disruption: Disruption) -> str:
    sentences = []
    if disruption.slowdown > 1:
        sentences.append(f"Every drive takes {disruption.slowdown:g} times as long.")
    if names := "; ".join(closure.name for closure in disruption.closures):
        sentences.append(f"Closed: {names}.")
    return " ".join(sentences) or "The roads are as usual."


def cut_off_note(disruption: Disruption) -> str:
    count = int(disruption.is_cut_off.sum())
    return f"No road leads to {words.counted(count, 'point')} from any site." if count else ""


def recovery_summary(recovery: Comparison) -> str:
    missed = [describe_miss(each) for each in recovery.after.standings if not each.is_met]
    lead = "No layout was found that meets every standard on these roads." if missed else ""
    return words.join([_recovery_moves(recovery), lead, *missed[:1]])


def outages_summary(outages: Outages) -> str:
    worst = outages.ranked[0]
    money = money_of(outages.source)
    critical = sum(outage.points_lost > 0 for outage in outages.ranked)
    service = ""
    if standards := _ranking_standards(outages):
        scale = standards[0].scale
        lost = scale.to_fine(outages.service_lost[worst.site])
        service = f"{words.pooled_name(standards)} loses {lost:g} {scale.fine_unit}, and "
    return (
        f"The worst site to lose is {worst.name}: {service}damage rises by "
        f"{say_yearly(money, worst.added_damage)} from "
        f"{money.say(outages.solution.damage_cost)}. "
        + (
            f"For {critical} of {len(outages.ranked)} sites, the loss leaves some call unserved."
            if critical
            else "No single loss leaves a further call unserved."
        )
    )


def outages_table(outages: Outages) -> Table:
    return cost_table(outages.source, partial(_outages_table, outages))


def study_section(study: LayoutStudy) -> Section:
    match study:
        case Comparison():
            return comparison_section(study)
        case BestMoves():
            return best_moves_section(study)
        case Disruption():
            return _disruption_section(study)
        case Outages():
            return _outages_section(study)
        case Simulation():
            return simulation_section(study)
        case Replay():
            return replay_section(study)


def _recovery_moves(recovery: Comparison) -> str:
    if recovery.after.status == "stopped":
        found = words.counted(len(recovery.moves), "move")
        return f"Optimising again was stopped early, with {found} found. A better layout may exist."
    if not recovery.moves:
        return recovery.after.failure or "Optimising again for these roads finds no better layout."
    count = words.counted(len(recovery.moves), "move")
    return f"Optimising again for these roads takes {count}. {winners_and_losers(recovery)}"


def _disruption_section(disruption: Disruption) -> Section:
    harm, name = disruption.harm, disruption.layout_name
    parts: list[Part] = [
        words.join(
            [describe_disruption(disruption), winners_and_losers(harm), cut_off_note(disruption)]
        ),
        *unserved_warnings(harm),
        *filter(None, [today_caveat(disruption.source, name)]),
        *comparison_tables(harm, "Disrupted roads", f"{name} on normal and on disrupted roads"),
        *map_of(
            disruption.source,
            "Disrupted roads map",
            f"{name} on disrupted roads",
            lambda scenario: (
                change_layers(scenario, harm) + closure_layers(scenario, disruption.closures)
            ),
        ),
    ]
    if recovery := disruption.recovery:
        parts.append(recovery_summary(recovery))
    if recovery and recovery.moves:
        parts += [
            *comparison_tables(recovery, "Optimised again", "As it is, and optimised again"),
            moves_table(recovery, "Moves for disrupted roads"),
        ]
    return Section("Slower or closed roads", parts)


def _outages_table(outages: Outages, money: Money) -> Table:
    frame = pd.DataFrame(
        {
            "Rank": rank,
            "Site": outage.name,
            "Vehicles": outage.vehicles,
            "Points no longer served": outage.points_lost,
            "Added damage": money.to_cell(outage.added_damage),
            "Added mean response (min)": round(outage.added_mean_minutes, 2),
            "Points served later": outage.points_delayed,
        }
        for rank, outage in enumerate(outages.ranked, 1)
    )
    order = "damage"
    if standards := _ranking_standards(outages):
        scale = standards[0].scale
        losses = [scale.to_fine(outages.service_lost[x.site]) for x in outages.ranked]
        frame.insert(4, f"Service lost ({scale.fine_unit})", losses)
        basis = BASIS_HEADINGS[share_basis(outages.solution)].lower()
        order = f"the loss on {words.pooled_name(standards)}, {basis}"
    note = (
        f"Ranked by points no longer served, then by {order}, as if the site were out for a whole "
        f"year. {words.RESPONSE_NOTE} It is over the calls still served. "
        f"{cost_note(money)} "
        f"{caveats(outages.source, outages.layout_name, has_shares=False)}"
    )
    title = f"The harm of losing each site ({outages.layout_name})"
    return Table("Outages", title, frame, note.strip())


def _ranking_standards(outages: Outages) -> tuple[Standard, ...]:
    return leading_standards(counted_standards(outages.source)) if outages.service_lost else ()


def _outages_section(outages: Outages) -> Section:
    worst = outages.ranked[0]
    parts: list[Part] = [
        outages_summary(outages),
        unserved_warning(outages.solution, outages.layout_name),
        outages_table(outages),
        *map_of(
            outages.source,
            "Outage map",
            f"{outages.layout_name} without {worst.name}",
            lambda scenario: outage_layers(scenario, outages, worst.site),
        ),
    ]
    return Section("A site out of service", [part for part in parts if part])
