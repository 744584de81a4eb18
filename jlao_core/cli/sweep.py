"""``jlao sweep``: see how the best layout changes with a parameter."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from jlao_core.cli import flags
from jlao_core.cli.flags import Busy, ByDistrict, Meet, read_cost, with_limit_flags
from jlao_core.cli.output import JsonFlag, print_json, print_notes, print_table, progress_bar
from jlao_core.cli.study_output import print_section, write_studies
from jlao_core.errors import InputError
from jlao_core.progress import Progress
from jlao_core.safe_writing import make_folder
from jlao_core.scenario.money import split_amounts
from jlao_core.scenario.opening import open_source
from jlao_core.scenario.scenario import Source, notices_of, problem_of, with_parameters
from jlao_core.studies import sweeps
from jlao_core.studies.share_curve import ShareCurve, price_standard
from jlao_core.studies.sweep_results import Sweep, compare_with_paper

ParameterName = Literal["t0", "a", "growth", "travel-rate", "budget"]
# Matches a word, a currency sign or a group such as ",000", which bare numbers never have.
_WRITTEN_AS_MONEY = r"[^\d\s.,;，；、eE+-]|\d[,\s]0\d\d"


def sweep(
    source_name: flags.Input,
    parameter: Annotated[
        Literal[ParameterName, "share"] | None,
        typer.Option(
            help="Without it, the paper's four studies run. share is of the first --meet."
        ),
    ] = None,
    values: Annotated[
        str | None,
        typer.Option(
            metavar="5,10,15",
            help="By default the paper's, budgets around the present cost, or shares up to the "
            "highest. Budgets are written as for solve's --budget, and a mean as bare minutes.",
        ),
    ] = None,
    against: Annotated[
        ParameterName | None, typer.Option(help="A second parameter, for a heat map.")
    ] = None,
    against_values: Annotated[str | None, typer.Option(metavar="1,2,3")] = None,
    method: flags.Method = None,
    seed: flags.Seed = None,
    t0: flags.T0 = None,
    te: flags.Te = None,
    a: flags.A = None,
    growth: flags.Growth = None,
    travel_rate: flags.TravelRate = None,
    meet: Meet = None,
    by_district: ByDistrict = None,
    busy: Busy = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the tables, charts and maps.")
    ] = None,
    pictures: Annotated[
        Literal["png", "svg", "pdf"], typer.Option(help="The format of charts and maps.")
    ] = "png",
    paper: flags.Paper = "a4-landscape",
    as_json: JsonFlag = False,
) -> None:
    """Solve for several values of a parameter, and compare the layouts."""
    if parameter is None and (values, against, against_values) != (None, None, None):
        raise InputError(
            "--values and --against go with --parameter. Add it, as in --parameter t0."
        )
    fixed = flags.given(t0=t0, te=te, a=a, growth=growth, travel_rate=travel_rate)
    source = with_parameters(open_source(source_name), **fixed)
    source = with_limit_flags(source, meet=meet, by_district=by_district, busy=busy)
    if out:
        make_folder(out)
    search = flags.given(method=method, seed=seed)
    with progress_bar() as progress:
        studies: Sequence[Sweep | ShareCurve]
        if parameter == "share":
            if against or against_values:
                raise InputError("A share is varied by itself. Leave out --against.")
            studies = [
                _price_first_standard(
                    source, _parse_values("--values", values, parameter, source), progress, search
                )
            ]
        elif parameter is None:
            studies = sweeps.sweep_all(source, progress=progress, **search)
        else:
            study = sweeps.sweep(
                source,
                parameter.replace("-", "_"),
                values=_parse_values("--values", values, parameter, source),
                against=against.replace("-", "_") if against else None,
                against_values=_parse_values("--against-values", against_values, against, source),
                progress=progress,
                **search,
            )
            studies = [study]

    caveats = notices_of(studies[0].source)
    if as_json:
        print_json([row | {"notes": caveats} for study in studies for row in study.to_list()])
    else:
        for each in studies:
            _print_study(each)
        print_notes(caveats)
    # Write after printing, so that a full disk does not lose the figures.
    if out:
        write_studies(studies, out, pictures=pictures, paper=paper)


def _parse_values(
    flag: str, text: str | None, parameter: str | None, source: Source
) -> tuple[float, ...] | None:
    if text is None:
        return None
    if parameter == "budget" and re.search(_WRITTEN_AS_MONEY, text):
        return tuple(read_cost(flag, amount, source) for amount in split_amounts(text))
    return sweeps.read_values(text, flag)


def _price_first_standard(
    source: Source, shares: Sequence[float] | None, progress: Progress, search: dict[str, Any]
) -> ShareCurve:
    if not (targets := problem_of(source).targets):
        raise InputError("--parameter share needs a standard. Add one, as in --meet first:4.")
    return price_standard(source, targets[0].name, values=shares, progress=progress, **search)


def _print_study(study: Sweep | ShareCurve) -> None:
    # These load Matplotlib, which --json does not need.
    from jlao_core.reports import sweep_tables, sweeps
    from jlao_core.reports.share_curve import curve_section

    if isinstance(study, ShareCurve):
        print_section(curve_section(study))
        return
    for results in sweep_tables.results_tables(study):
        print_table(results.frame, title=results.title)
        print_notes([results.note])
    paper = compare_with_paper(study)
    print_notes([*([sweeps.paper_summary(paper)] if paper else []), ""])
