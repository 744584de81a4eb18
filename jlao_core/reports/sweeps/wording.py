"""What a study, its settings and its figures are called."""

from jlao_core.reports.aims import aim_sentence
from jlao_core.reports.costs import yearly_unit
from jlao_core.reports.parameters import PARAMETERS
from jlao_core.scenario.money import Money
from jlao_core.studies.sweeps.sweep import Settings, Sweep

MEASURE_LABELS = {
    "total_cost": "Total cost",
    "damage_cost": "Damage",
    "travel_cost": "Travel",
    "installation_cost": "Installation",
    "vehicles": "Vehicles",
    "mean_response_minutes": "Mean response",
    "response_minutes": "Mean response over points",
}
_GLOSSES = {"t0": " (when damage starts)", "a": " (damage steepness)"}
_UNITS = {"t0": " min", "a": " per min", "growth": " × today", "travel_rate": " × normal"}


def label(parameter: str) -> str:
    return "Budget" if parameter == "budget" else PARAMETERS[parameter].label


def heading(parameter: str, money: Money) -> str:
    """For an axis or a column."""
    if parameter == "budget":
        return f"Budget ({yearly_unit(money)})"
    return PARAMETERS[parameter].heading


def name(study: Sweep) -> str:
    first, *others = study.parameters
    return " and ".join([label(first), *map(_lower_label, others)])


def title(study: Sweep, what: str) -> str:
    city = f"{study.scenario.name}: " if study.scenario else ""
    return f"{city}{what}" if city else what[0].upper() + what[1:]


def in_sentence(study: Sweep) -> str:
    """The study's name where it does not begin a sentence."""
    return " and ".join(_lower_label(name) + _GLOSSES.get(name, "") for name in study.parameters)


def span(low: Settings, high: Settings, money: Money) -> str:
    """Such as "T0 raised from 5 to 20 min"."""
    return " and ".join(
        f"{_lower_label(key)} raised from {_number(key, low[key], money)} "
        f"to {_amount(key, high[key], money)}"
        for key in low
        if low[key] != high[key]
    )


def settings(values: Settings, money: Money) -> str:
    """Such as "T0 = 5 min, Demand growth = 2 × today"."""
    return ", ".join(
        f"{label(key)} = {_amount(key, value, money)}" for key, value in values.items()
    )


def conditions(study: Sweep, money: Money) -> str:
    """What a reader must know to take the figures rightly."""
    sentences = [
        f"Held fixed: {settings(study.fixed_settings, money)}." if study.fixed_settings else "",
        f"Costs in {yearly_unit(money)}.",
        f"Aim: {aim_sentence(city)}" if (city := study.scenario) and city.limits.meet else "",
        _own_curves(study),
        stopped(study),
    ]
    return " ".join(filter(None, sentences))


def stopped(study: Sweep) -> str:
    if not study.is_stopped:
        return ""
    return f"Stopped early: {len(study.rows)} of {study.planned_rows} rows finished."


def _lower_label(parameter: str) -> str:
    return label(parameter) if parameter in ("t0", "a") else label(parameter).lower()


def _number(parameter: str, value: float, money: Money) -> str:
    return money.say_in_full(value) if parameter == "budget" else f"{value:,.10g}"


def _amount(parameter: str, value: float, money: Money) -> str:
    return _number(parameter, value, money) + _UNITS.get(parameter, "")


def _own_curves(study: Sweep) -> str:
    curves = study.scenario.parameters.curves.values() if study.scenario else []
    own = [
        label(parameter)
        for parameter in study.parameters
        if any(getattr(curve, parameter, None) is not None for curve in curves)
    ]
    return f"Incident types with their own {' or '.join(own)} keep it." if own else ""
