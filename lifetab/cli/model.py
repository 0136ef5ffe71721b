"""`lifetab model`."""

from typing import Any

import click

import lifetab as lt
from lifetab.cli import options, values
from lifetab.survival.predictions import MEASURES, TAILS

_PREDICTING = ("by", "standardise", "tail", "tail_from", "confidence")
_COUNTING = ("horizon", "discount")


def _degrees(ctx: click.Context, param: click.Parameter, value: tuple[str, ...]) -> dict[str, int]:
    """TERM or TERM=DF."""
    terms = (
        item.rpartition("=") if item[-1].isdigit() and "=" in item else (item, "", "3")
        for item in value
        if item
    )
    return {term: click.INT(df, param, ctx) for term, _, df in terms}


@options.command
@options.population
@click.option("--formula", required=True, help='The covariates, such as "age + stage".')
@click.option("--df", default=5, show_default=True, help="Degrees of freedom of the baseline.")
@options.list_option(
    "--time-varying", "TERM[=DF]", "A term whose effect changes with time.", _degrees
)
@options.assignments("--reference", "A column's base level, as in stage=localised.")
@options.delayed_entry
@options.hazard_ratio
@options.choice_option(
    "--show",
    ("coefficients", "loss", "patient-loss", *(name.replace("_", "-") for name in MEASURES)),
    "What to give; the last four are predictions at --times.",
)
@options.assignments(
    "--as-if", "Give the loss with these covariates instead, as in stage=localised."
)
@options.list_option(
    "--times", "YEARS", "Years since diagnosis.  [default: 1,5,10]", values.listed_numbers
)
@options.by
@options.standardise
@options.choice_option("--tail", TAILS, "How the excess hazard goes on after follow-up.")
@click.option("--tail-from", type=float, help="Where a constant or cure tail starts, in years.")
@options.years_counted
@options.choice_option("--proportion", ("ratio-of-means", "mean-of-ratios"), "Of life lost.")
@options.confidence
@options.writes()
def command(
    show: str, as_if: dict[str, str], times: list[float] | None, proportion: str, **given: Any
) -> Any:
    """Model the excess mortality of COHORT, and give its coefficients, losses or predictions.

    A plot or page shows the loss with --show loss, and otherwise the model's fit.

    \b
    lifetab model colon_cohort --population colon_population_rates \\
        --formula "age + stage" --reference stage=localised --show loss --by stage
    """
    later, counting = (
        {name: given.pop(name) for name in names} for names in (_PREDICTING, _COUNTING)
    )
    grouped = later["by"] or later["standardise"]
    if grouped and not as_if and show in ("coefficients", "patient-loss"):
        raise lt.InputError(
            "--by and --standardise apply to means. Add --show loss, or a prediction."
        )
    if times and show in ("coefficients", "loss", "patient-loss"):
        raise lt.InputError("--times applies to predictions. Add one, such as --show survival.")
    if (
        show == "coefficients"
        and not as_if
        and (later["tail"] != "linear" or any(counting.values()))
    ):
        raise lt.InputError("--tail, --horizon and --discount apply to losses. Add --show loss.")
    model = lt.flexible_model(**given)
    if as_if:
        return model, model.as_if(as_if, **later, **counting)
    if show == "coefficients":
        return model, model.to_frame(later["confidence"])
    if show == "loss":
        return model.loss(proportion=proportion, **later, **counting)
    if show == "patient-loss":
        del later["by"], later["standardise"]
        return model, model.patient_loss(**later, **counting)
    return model, model.predict(times=times or [1, 5, 10], measure=show.replace("-", "_"), **later)
