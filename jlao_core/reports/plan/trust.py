"""How far a plan's figures can be trusted: the replay of the log, the fit, and what is assumed."""

import math
from collections.abc import Iterator

from jlao_core.inputs.call_categories import say_years
from jlao_core.model.coverage import CoverageChange, measure_coverage
from jlao_core.model.standards import Standard
from jlao_core.reports import words
from jlao_core.reports.caveats import basis_note, standard_caveat
from jlao_core.reports.held_out_gain import explanation, say_gain, verdict
from jlao_core.reports.option_text import check_note
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.replay import say_replayed
from jlao_core.reports.words import LEAST_VISIBLE_GAIN, join, say_score
from jlao_core.scenario.caveats import are_calls_illustrative
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.studies.calibration import give_verdict
from jlao_core.studies.held_out_gain import Validation
from jlao_core.studies.replay import Replay
from jlao_core.studies.standard_checks import recorded_score, stale_fit_notice


def trust_paragraphs(plan: Plan) -> list[str]:
    """Return the paragraphs on the replays and the times. The data's notice is under the title."""
    tests = (
        _held_out(plan, found) if (found := plan.validation) and found.standards else _replay(plan)
    )
    if plan.adopted:
        tests = iter([check_note(plan.adopted[0])])
    return [join([*tests, _other_period(plan)]), join([*_times(plan), *_optimality(plan)])]


def trust_line(plan: Plan) -> str:
    """Return for page one what the gain and the travel times were checked against."""
    city, log = plan.scenario, plan.scenario.log
    if are_calls_illustrative(city.caveats):
        return "The calls are illustrative, so this is no advice for a real city."
    gain = plan.adopted and plan.adopted[0].options[plan.adopted[1] - 1].leading
    if (found := plan.validation) and found.standards and not found.is_today:
        held_out = f"The plan was tested on days that it was not made from, {found.days:,} in all"
        test = f"{held_out}. {verdict(city, found).removesuffix('.')}"
    elif log and gain and gain.gain_margin:
        test = f"The change was tested on a log of {say_years(log.years)}"
    elif log and plan.replay:
        test = f"The layout was replayed on a log of {say_years(log.years)}"
        test += ", from which it was also made" if plan.is_optimised else ""
    elif plan.other_replay:
        test = f"The layout was replayed on {plan.other_replay.file_name}"
    else:
        test = "The layout has not been tried on a log of real calls"
    if not (fit := city.travel.fit) or stale_fit_notice(city):
        return f"{test}. Its travel times are not checked against records, and may flatter it."
    return (
        f"{test}. On records that they had not seen, the travel times predicted "
        f"{fit.check.predicted.share:.1%} within {fit.check.limit_minutes:g} min, "
        f"against a real {fit.check.recorded.share:.1%}."
    )


def judge_replay(predicted: float, gain: float, margin: float | None) -> str:
    """Return whether a replayed gain confirms the model's. Both are differences of scores."""
    if margin is None:
        return "The log has too few days to tell that from chance."
    tolerance = max(margin, LEAST_VISIBLE_GAIN)
    if predicted < LEAST_VISIBLE_GAIN:
        if gain < min(predicted, 0) - tolerance:
            return "So the plan does worse on these calls than the model says."
        return "So the plan does no worse on these calls than the model says."
    if gain <= tolerance:
        return "So the replay does not bear out the promised gain: do not count on it."
    if gain + tolerance < predicted:
        return "So the replay bears out only part of the promised gain."
    return "So the replay bears out the promised gain."


def unconfirmed_gain_warning(plan: Plan) -> str:
    """Return a warning for the opening lines if a replay does not confirm the model's gain."""
    if plan.validation and plan.validation.standards:
        return _contradiction(plan, plan.validation)
    return _unconfirmed_gain(plan, plan.other_replay) or _unconfirmed_gain(plan, plan.replay)


def _contradiction(plan: Plan, validation: Validation) -> str:
    """Return a warning if another period's log does measurably worse than the held-out days."""
    standard, replay = _leading_standard(plan), plan.other_replay
    found, shown = (
        replay and replay.standards.get(standard),
        validation.standards.get(standard.name),
    )
    if not (replay and found and shown and (change := found.change)):
        return ""
    margin = math.hypot(change.gain_margin or 0, shown.score_margin or 0)
    is_worse = change.gain < shown.score_gain - max(margin, LEAST_VISIBLE_GAIN)
    return f"But a replay of {replay.file_name} shows {_say_change(change)}." if is_worse else ""


def _say_change(change: CoverageChange) -> str:
    return say_gain(change.after.scale, change.gain, change.gain_margin)


def _held_out(plan: Plan, validation: Validation) -> Iterator[str]:
    if not validation.is_today:
        yield basis_note("held out")
    yield explanation(plan.scenario, validation)
    kind = "illustrative " if are_calls_illustrative(plan.scenario.caveats) else ""
    yield f"The test used {validation.days:,} days of {kind}calls."


def _unconfirmed_gain(plan: Plan, replay: Replay | None) -> str:
    if not (replay and (compared := _predicted_and_replayed(plan, replay))):
        return ""
    predicted, found = compared
    gain, tolerance = found.gain, max(found.gain_margin or 0.0, LEAST_VISIBLE_GAIN)
    is_unproven = predicted >= LEAST_VISIBLE_GAIN and gain <= tolerance
    if not (is_unproven or gain + tolerance < predicted):
        return ""
    change = _say_change(found)
    if abs(gain) <= tolerance:
        change = "no change that can be told from chance"
    shown = f"a replay of {replay.file_name or 'the log'} shows {change}"
    return f"But {shown}, so the gain is not proven." if is_unproven else f"But {shown}."


def _leading_standard(plan: Plan) -> Standard:
    return (plan.counted_standards or plan.standards)[0]


def _predicted_and_replayed(plan: Plan, replay: Replay) -> tuple[float, CoverageChange] | None:
    standard = _leading_standard(plan)
    found = replay.standards.get(standard)
    if not (found and plan.today and found.change):
        return None
    was, now = (measure_coverage(each, standard).score for each in (plan.today, plan.solution))
    return now - was, found.change


def _replay(plan: Plan) -> Iterator[str]:
    standard = _leading_standard(plan)
    if plan.replay_obstacle:
        yield f"The log could not be replayed. {plan.replay_obstacle}"
    elif not (plan.replay and (found := plan.replay.standards.get(standard))):
        if not plan.other_replay:
            yield "The layout has not been tried on a log of real calls."
    else:
        kind = "illustrative " if are_calls_illustrative(plan.scenario.caveats) else ""
        calls = words.counted(plan.replay.call_count, f"{kind}call")
        span = say_years(plan.replay.log.years)
        replayed = (
            f"Replaying {say_replayed(plan.replay)} ({calls} in {span}) gives "
            f"{words.say_service(standard, found.coverage.score)}"
        )
        if not (compared := _predicted_and_replayed(plan, plan.replay)):
            yield f"{replayed} on {standard.name}."
            return
        predicted, change = compared
        verb = "promises" if predicted >= LEAST_VISIBLE_GAIN else "predicts"
        promise = say_gain(standard.scale, predicted)
        yield f"On {standard.name}, the model {verb} {promise} from today."
        yield (
            f"{replayed}, against {say_score(standard, change.before.score)} with today's "
            f"layout: {_say_change(change)}."
        )
        yield judge_replay(predicted, change.gain, change.gain_margin)
        if plan.is_optimised:
            yield "The plan was made on these same calls, which favours it."


def _other_period(plan: Plan) -> str:
    standard, replay = _leading_standard(plan), plan.other_replay
    if not (replay and (found := replay.standards.get(standard))):
        return ""
    replayed = (
        f"Replaying {replay.file_name} ({words.counted(replay.call_count, 'call')}) gives "
        f"{words.say_service(standard, found.coverage.score)}"
    )
    if not found.change:
        return f"{replayed} on {standard.name}."
    return f"{replayed}: {_say_change(found.change)} from today."


def _times(plan: Plan) -> Iterator[str]:
    if fit := plan.scenario.travel.fit:
        yield "Travel times were fitted to the log."
        yield give_verdict(fit.check)
        yield stale_fit_notice(plan.scenario)
    else:
        yield "Travel times come from road speeds, and have not been tested against records."
        yield "Every trip is given one time, with no spread."
    yield from (_beside_record(plan, standard) for standard in plan.leading_standards)
    yield from (standard_caveat(plan.solution, standard) for standard in plan.counted_standards[:1])
    if not plan.solution.problem.busy:
        yield "Every vehicle is taken to be free when called."


def _beside_record(plan: Plan, standard: Standard) -> str:
    if not plan.today or (recorded := recorded_score(plan.scenario, TODAY, standard)) is None:
        return ""
    modelled = measure_coverage(plan.today, standard).score
    planned = measure_coverage(plan.solution, standard)
    zone = f"'s {standard.zone} districts," if standard.zone and plan.scenario.zones else ""
    sentence = (
        f"For today{zone} the model gives {say_score(standard, modelled)}, and the log recorded "
        f"{say_score(standard, recorded)}."
    )
    if planned.passes and planned.score - (modelled - recorded) < standard.goal:
        sentence += (
            f" With that gap, this layout would miss {standard.scale.say_exactly(standard.goal)}."
        )
    return sentence


def _optimality(plan: Plan) -> Iterator[str]:
    if plan.is_optimised and not plan.solution.warning:
        proof = words.gap(plan.solution)
        yield f"{proof}." if proof else "The search has not proven that no better layout exists."
