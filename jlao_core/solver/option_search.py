"""A search for the best few ways to make one decision about today's layout.

An option is a series of *steps*, each of which changes one site. Every next step of a partial
option is priced, so an option of one step is exact. Longer ones are found by a beam search. The
best of those are then revised, by taking out each step in turn and choosing it again.
"""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from itertools import compress

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.decision import Candidate, Decision, Step, Steps
from jlao_core.model.limits import Layout
from jlao_core.model.problem import installation_cost
from jlao_core.progress import Progress, silent
from jlao_core.solver.step_gains import StepGains, installation_after

_LEAST_WIDTH = 5
_TRIALS_PER_BEAM = 8_000  # a beam is as wide as this allows, which makes a small case exhaustive
_MOST_REVISIONS = 3
_MOST_DIFFERENCES = 3
_LEAST_SAVING = 1e-9


class OptionSearch:
    """The search. ``is_near`` is sites x sites: whether two sites count as the same place."""

    def __init__(
        self,
        decision: Decision,
        gains: StepGains,
        is_near: Bools,
        found: Iterable[Candidate] = (),
        stop: threading.Event | None = None,
    ) -> None:
        self.decision, self.gains, self._is_near = decision, gains, is_near
        self._stop = stop or threading.Event()
        self.found = {candidate.steps: candidate for candidate in found}
        """Every complete option that was priced."""
        self._beams: dict[tuple[int, int], dict[Steps, Candidate]] = {}
        self._expanded: set[Steps] = set()

    def search(self, progress: Progress, most_trials: int = _TRIALS_PER_BEAM) -> None:
        """Build options step by step. After a stop, only the best one is completed."""
        self._expand(())
        self._empty_beams(_LEAST_WIDTH, most_trials, progress)

    def revise(self, count: int, progress: Progress) -> None:
        """Choose each step of the best ``count`` options again, for as long as that helps."""
        for done in range(_MOST_REVISIONS):
            rests = [rest for each in self.best(count) for rest in self._without_each(each.steps)]
            for number, rest in enumerate(rests):
                if self._stop.is_set():
                    return
                progress((done + number / len(rests)) / _MOST_REVISIONS, "Revising the options")
                self._expand(rest)
                self._empty_beams(1, 0, silent)

    def ranked(self, column: int = 0) -> list[Candidate]:
        """Return the complete options, the best first by a column of their gains."""
        return sorted(self.found.values(), key=lambda each: -self.net_gain(each, column))

    def best(self, count: int, column: int = 0) -> list[Candidate]:
        return self.distinct(self.ranked(column), count)

    def net_gain(self, candidate: Candidate, column: int = 0) -> float:
        return float(candidate.gains[column]) - self.decision.charge_on(candidate.steps)

    def distinct(self, ranked: Sequence[Candidate], count: int) -> list[Candidate]:
        """Return the first ``count`` options that each differ from those before them.

        They differ in half of their choices, up to three, or in fewer if that leaves too few.
        """
        for most_needed in range(_MOST_DIFFERENCES, 0, -1):
            kept: list[Candidate] = []
            for candidate in ranked:
                if all(self._differ(candidate.steps, each.steps, most_needed) for each in kept):
                    kept.append(candidate)
                if len(kept) == count:
                    return kept
        return kept

    def _differ(self, one: Steps, other: Steps, most_needed: int) -> bool:
        choices: Callable[[Steps], Sequence[Step]] = (
            list if self.decision.action == "move" else self.decision.choices
        )
        shorter, longer = sorted([choices(one), choices(other)], key=len)
        own = sum(
            not any(a.change == b.change and self._is_near[a.site, b.site] for b in shorter)
            for a in set(longer).difference(shorter)
        )
        return own >= min(math.ceil(len(longer) / 2), most_needed)

    def _without_each(self, steps: Steps) -> list[Steps]:
        # A station cannot open again alone, once its vehicles stand elsewhere.
        is_fixed = self.decision.action == "close" and self.decision.keeps_fleet
        return [
            (*steps[:index], *steps[index + 1 :])
            for index, step in enumerate(steps)
            if not (is_fixed and step.is_removal)
        ]

    def _empty_beams(self, least_width: int, most_trials: int, progress: Progress) -> None:
        decision = self.decision
        most_trials //= max(decision.count - 2, 1)
        while self._beams:
            beam = sorted(self._beams.pop(min(self._beams)).values(), key=self._beam_key)
            done = len(decision.choices(beam[0].steps)) / decision.count
            progress(min(done, 1), "Trying the next step of the best options so far")
            varied = self.distinct(beam[:_TRIALS_PER_BEAM], least_width)
            trials = 0
            for width, parent in enumerate([*varied, *beam]):
                is_wide = width >= least_width and trials >= most_trials
                if is_wide or (trials and self._stop.is_set()):
                    break
                trials += self._expand(parent.steps)

    def _beam_key(self, candidate: Candidate) -> float:
        """Return a sort key among partial options: the loss, or for a cut that per money saved."""
        is_cut = self.decision.action == "cut"
        return -float(candidate.gains[0]) / (max(candidate.saving, _LEAST_SAVING) if is_cut else 1)

    def _expand(self, steps: Steps) -> int:
        """Price every next step, file the results, and return how many there were."""
        decision = self.decision
        if steps in self._expanded or not (following := decision.next_steps(steps)):
            return 0
        self._expanded.add(steps)
        sites, changes = (np.array(column) for column in zip(*following, strict=True))
        layout = decision.layout_after(steps)
        savings = self._savings(layout, sites, changes)
        gains = self.gains.measure(layout, sites, changes)
        too_deep: list[Candidate] = []
        for step, gain, saving in zip(following, gains, savings.tolist(), strict=True):
            child = Candidate(tuple(sorted([*steps, step])), gain, saving)
            is_complete = decision.is_complete(child)
            if is_complete and self._needless_steps(child):
                too_deep.append(child)
            elif is_complete:
                self.found.setdefault(child.steps, child)
            if not is_complete or decision.action == "move":
                unsettled = sum(map(abs, decision.surplus(child.steps)))
                stage = len(decision.choices(child.steps)), -unsettled
                self._beams.setdefault(stage, {})[child.steps] = child
        if too_deep:  # the same cut without a needless step may not be in any beam
            needless = self._needless_steps(max(too_deep, key=self.net_gain))[0]
            self._expand(self._without_each(steps)[steps.index(needless)])
        return len(following)

    def _needless_steps(self, candidate: Candidate) -> list[Step]:
        """Return the steps of a cut without which it would still save enough."""
        decision, steps = self.decision, candidate.steps
        if decision.action != "cut":
            return []
        sites, changes = (np.array(column) for column in zip(*steps, strict=True))
        savings = self._savings(decision.layout_after(steps), sites, -changes)
        return [*compress(steps, map(decision.saves_enough, savings.tolist()))]

    def _savings(self, layout: Layout, sites: Ints, changes: Ints) -> Floats:
        problem = self.decision.problem
        at_start = installation_cost(problem, self.decision.start)
        return at_start - installation_after(problem, layout, sites, changes)
