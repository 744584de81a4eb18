"""Where the log's own calls speak against a plan that the model passes."""

from jlao_core.errors import InputError
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, silent
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source
from jlao_core.studies.replay import replay

_LEAST_LOSS = 0.002
_LEAST_PLANNED_RUNS = 0.8


def log_warning(source: Source, solution: Solution, progress: Progress = silent) -> str:
    """Empty unless the plan is made for a standard. It replays the log, which takes a moment."""
    if not (isinstance(source, Scenario) and source.log and source.today and solution.standings):
        return ""
    loss = _replayed_loss(source, solution, progress)
    return " ".join(filter(None, (loss, _unplanned_runs(source, source.log, solution))))


def _replayed_loss(scenario: Scenario, solution: Solution, progress: Progress) -> str:
    try:
        replayed = replay(scenario, layout=solution.layout, progress=progress)
    except InputError:  # a log without times of day
        return ""
    for standard, found in replayed.standards.items():
        if found.gain is not None and -found.gain > max(found.gain_margin or 0, _LEAST_LOSS):
            return (
                f"Replayed on the log's own calls, this layout is {-100 * found.gain:.1f} points "
                f"worse than today's on {standard.name}."
            )
    return ""


def _unplanned_runs(scenario: Scenario, log: CallLog, solution: Solution) -> str:
    """A class takes its usual vehicles, which leaves out those that go to a few of its calls."""
    if not log.records.facts.names_every_unit:
        return ""
    problem, today = solution.problem, scenario.layout(TODAY).sum(axis=0)
    logged = log.responses.vehicle_type.value_counts() / log.years
    for k, name in enumerate(problem.type_names):
        planned = float(problem.frequency @ problem.required[:, k])
        if solution.fleet[k] < today[k] and planned < _LEAST_PLANNED_RUNS * logged.get(name, 0):
            return (
                f"The plan cuts {name} from {today[k]} to {solution.fleet[k]}, but the call "
                f"classes hold only {planned / logged[name]:.0%} of that type's logged runs. "
                "Consider a least fleet."
            )
    return ""
