"""The sentences that say which options a result was computed with."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from lifetab.core.notes import Imputed
from lifetab.core.provenance import Sentence
from lifetab.inputs.cells import listed
from lifetab.report.display import setting_text as text, without_ids
from lifetab.report.prose import as_text, joined, key_name, label_of, sex_named, with_steps


def _standard(value: Any) -> Sentence | str:
    if isinstance(value, str):
        which = {"2": "second", "3": "third"}.get(value[-1], "first")
        return Sentence(
            f"Results are standardised by age at diagnosis to the {which} International Cancer "
            "Survival Standard (ICSS; Corazziari, Quinn and Capocaccia 2004).",
            "corazziari2004",
        )
    weights = ", ".join(f"{ages}: {share:.3g}" for ages, share in value.items())
    return f"Results are standardised by age at diagnosis, with the weights {weights}."


def _imputed(about: Imputed) -> Sentence:
    return Sentence(
        f"The {about}, and was taken as missing at random. It was drawn {about.imputations} times, "
        f"with new coefficients, from a multinomial model of {about.predictors}, the outcome, "
        "the Nelson-Aalen cumulative hazard, their interactions and the expected mortality "
        "(Falcaro and others 2015). Estimates and their limits are pooled by Rubin's (1987) rules, "
        "and counts are means over the imputations.",
        "falcaro2015",
        "rubin1987",
    )


def _where(rows: Mapping[str, Any]) -> str:
    said = []
    for key, values in without_ids(rows).items():
        names = (label_of(key, x) or as_text(x) for x in listed(values))
        said.append(f"whose {key_name(key)} is {joined(names, 'or')}")
    sexes = [sex_named(key, x) for key, values in rows.items() for x in listed(values)]
    who = sexes[0] if len(sexes) == 1 and sexes[0] else f"records {joined(said)}"
    return f"The analysis is limited to {who}."


def _columns(roles: Mapping[str, str | None]) -> str:
    read = joined(
        f"{x!r} as {role.replace('_', ' ')}" for role, x in roles.items() if x is not None
    )
    noun = "columns" if len(roles) > 1 else "column"
    return f"The analysis reads the data's {noun} {read}." if read else ""


def in_words(parameters: Mapping[str, Any]) -> str:
    """'rate 0.4 and draws 10'."""
    return joined(f"{str(name).replace('_', ' ')} {_value(x)}" for name, x in parameters.items())


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{_value(item)} for {key}" for key, item in value.items())
    return ("on" if value else "off") if isinstance(value, bool) else text(value)


def _age_offset(years: float) -> str:
    if years:
        return f"The population's rates are looked up {years:g} years above each recorded age."
    return "Ages are taken as exact."


def _prevalence(name: str) -> str:
    source = "a table of its own" if name == "the prevalence" else name
    return f"The prevalence of ill health comes from {source}."


# The options that mean the same in every verb that has them.
_SENTENCES: dict[str, Callable[[Any], Sentence | str]] = {
    "where": _where,
    "columns": _columns,
    "read": lambda options: f"The files are read with {in_words(options)}.",
    "by": lambda keys: f"Results are given by {joined(with_steps(map(key_name, keys)))}.",
    "imputed": _imputed,
    "death_values": lambda x: f"Deaths are the outcomes {text(x)}; all others are censored.",
    "age_offset": _age_offset,
    "hazard_ratio": lambda x: (
        f"Each patient's expected rates are multiplied by her own hazard ratio, in column {x!r}."
    ),
    "standardise": _standard,
    "period": lambda x: f"As a period analysis, it counts only follow-up from {x[0]} to {x[1]}.",
    "entry": lambda x: f"Each patient is at risk from her delayed entry, in column {x!r}.",
    "robust": lambda _: "Standard errors are robust (sandwich), with one unit for each person.",
    "prevalence": _prevalence,
    "unusable": lambda _: "Strata that give no result are flagged, and left blank.",
    "seed": lambda seed: f"The random seed is {seed}.",
}


def describe_options(settings: Mapping[str, Any]) -> list[Sentence | str]:
    """A sentence for each shared option in force."""
    return [say(settings[name]) for name, say in _SENTENCES.items() if text(settings.get(name))]


def describe_component(component: Any) -> str:
    """Its name, and each parameter that is set: 'duffy' (rate 0.4)."""
    names = (x.name for x in dataclasses.fields(component) if x.name != "name" and x.name[0] != "_")
    shown = in_words({x: value for x in names if (value := getattr(component, x)) is not None})
    return f"{component.name!r} ({shown})" if shown else repr(component.name)
