"""The labels on a planner's own city. They stand on every map, so they are short."""

from collections.abc import Mapping

PROPOSED_SITES = "Proposed sites are estimates."
DEFAULT_COSTS = "Vehicle prices are illustrative."
RENAMED_TYPES = "The vehicles that each fire needs are assumed."
ASSUMED_LOSSES = "Fire losses are assumed."
ASSUMED_FREQUENCIES = "Frequencies are assumed."

_EXAMPLE_PARTS = {
    "sites": "Sites are illustrative.",
    "demand": "Fires are illustrative.",
    "today": "Today's layout is illustrative.",
    "costs": DEFAULT_COSTS,
}


def revise_caveats(caveats: Mapping[str, str], **parts: str) -> dict[str, str]:
    """``caveats`` with new sentences for some parts; an empty one says that the part is real.

    An example's one sentence falls into its parts, since only some of them may still hold.
    """
    kept = {part: sentence for part, sentence in caveats.items() if part != "example"}
    implied = _EXAMPLE_PARTS if "example" in caveats else {}
    return {part: sentence for part, sentence in (implied | kept | parts).items() if sentence}
