"""The tuning parameters of si-plus, and the presets for drafts, sweeps and cross-validation.

The annealing kernel's own constants, such as the mix of moves, are compiled into it.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class SearchParameters:
    """The settings of one search. The defaults are those of ``solve``."""

    seed: int = 0
    effort: float = 1.0
    """The caller's factor on the number of moves."""
    fills_the_time: bool = False
    """Whether to repeat ever longer passes on every core until the deadline."""
    is_draft: bool = False
    """Whether to build on the start alone, and to correct an approximate coverage only once."""
    chains: int = 2
    """The independent searches that share the moves, each in a thread of its own."""
    further_target_chain: float = 0.4
    """With targets, each further chain adds this fraction of the moves, as short ones stall."""
    offers_each_stage: bool = True
    """Whether to score each stage's best layout exactly, for the trace and the progress bar."""

    # The number of moves
    most_moves: int = 2_000_000
    moves_per_site_pair: int = 2500
    """This lowers the moves where few sites leave few layouts."""
    most_move_work: float = 2e10
    """The limit on moves x points x types."""
    cost_effort: float = 0.75
    """The factor on the moves for a problem that starts from SI."""
    target_effort: float = 1.8
    """The factor on the moves for a problem with targets."""
    busy_effort: float = 3.8
    """The factor on the moves for a problem with targets and busy vehicles."""

    # The start
    starts_with_si: bool = True
    """Otherwise a fleet is grown by annealing, which is quicker and lets other threads run."""
    start_time_fraction: float = 1 / 3
    """The part of a time limit that finding a start may take."""
    si_work_per_second: int = 1_000_000
    most_si_work: int = 12_000_000
    """Beyond either, in units of ``stingy_work``, the problem counts as too large for SI."""
    most_beam_moves: int = 10
    """The highest limit on moves for which the beam search is run first."""

    # The annealing schedule
    first_uphill_rate: float = 0.04
    last_uphill_rate: float = 0.002
    """The fractions of moves that are accepted uphill, as a pass starts and as it ends."""
    small_fleet_heat: float = 2.5
    """Divided by the fleet, this gives a higher first rate for a small one."""
    most_passes: int = 20
    pass_moves_per_vehicle: int = 4000
    """The length of a pass, where the moves are split among several."""
    least_stages: int = 14
    least_target_stages: int = 40
    most_stage_moves: int = 50_000
    most_stage_work: int = 40_000_000
    """The limit on a stage's moves x points x types. A stop is noticed between stages."""

    # Problems that are too large for SI
    sample_sites: int = 300
    sample_points: int = 1_500
    growth_moves: int = 4_000
    """The length of the short passes in which the sample's fleet grows."""
    sample_moves: int = 150_000
    level_points: tuple[int, ...] = (4_000, 15_000)
    """The number of groups of points at each level after the sample."""
    most_level_trips: int = 20_000_000
    """The limit on a level's sites x groups. A trip takes 100 bytes for three types."""

    # Problems with targets
    most_target_trips: int = 2_000_000
    """The limit on sites x groups of points in the tables of costs."""
    cheap_start_shortfall: float = 0.3
    """The cheapest layout is the start if its mean shortfall in coverage is below this."""
    coverage_price_vehicles: float = 50
    """The initial price of a coverage of 100%, in vehicles."""
    penalty_patience: float = 0.15
    """The fraction of a pass for which a floor or a row may be missed before its penalty grows."""
    penalty_growth: float = 30.0
    """The exponential rate of that growth, per whole pass."""
    refusal_effort: float = 0.25
    """The effort of each trial that looks for the limit which holds a share back."""

    # Correcting an approximate coverage, in short passes that follow the first
    first_pass_fraction: float = 0.6
    correction_fraction: float = 0.1
    """The fractions of the moves that the first pass and each correction take."""
    correction_heat: float = 0.2
    """The factor on the temperature and the uphill rate of a correction."""
    usual_corrections: int = 4
    most_corrections: int = 8
    first_margin: float = 0.0003
    """The amount by which a floor is raised once a correction has missed it."""
    most_coverage_error: float = 0.03
    """The largest correction that is taken from a layout which is far below its floor."""

    most_idle_trials: int = 40
    """The most moves from today that are undone on trial at the end, if moves have a charge."""


DEFAULT = SearchParameters()

CHEAP_START = SearchParameters(effort=0.01, chains=1, most_beam_moves=1)
"""For the cheapest layout without its targets, from which a search with targets starts."""

# A small fleet settles soon, but often in a poor local optimum. So short searches restart.
DRAFT = SearchParameters(
    effort=0.02,
    cost_effort=1.0,
    chains=1,
    target_effort=DEFAULT.target_effort / 2,
    busy_effort=DEFAULT.busy_effort / 2,
    pass_moves_per_vehicle=1500,
    most_beam_moves=1,
    is_draft=True,
    offers_each_stage=False,
)
"""For the layout that is shown while a slider moves."""

SWEEP_ROW = SearchParameters(
    cost_effort=0.1,
    starts_with_si=False,
    chains=1,
    last_uphill_rate=0.004,
    pass_moves_per_vehicle=700,
    offers_each_stage=False,
)
"""For the first round of a sweep's row. It takes less effort, since the rows then share layouts."""

REFINED_ROW = replace(
    SWEEP_ROW, cost_effort=0.2, first_uphill_rate=0.03, pass_moves_per_vehicle=1500
)
"""For the second round, which starts from the best parts of the other rows' layouts."""

FOLD = SearchParameters(effort=0.25, chains=1, offers_each_stage=False)
"""For one fold of a cross-validation, which needs a typical plan and not the very best."""
