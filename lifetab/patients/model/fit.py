"""From patients and a formula to a fitted model, and what the fit says of itself."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import floor, isfinite, log10
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arguments import Rule
from lifetab.core.arrays import BoolArray, FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy, listing, suggestion
from lifetab.core.notes import Notes, stop_on_doubts
from lifetab.core.provenance import Sentence
from lifetab.core.roles import find_role
from lifetab.core.running import one_thread
from lifetab.inputs.cells import as_floats, same_values
from lifetab.inputs.cohorts.cohort import Cohort, check_weights
from lifetab.inputs.cohorts.imputed import check_predictors
from lifetab.inputs.cohorts.windows import read_window
from lifetab.inputs.strata import Strata, encode
from lifetab.inputs.table import Table
from lifetab.inputs.values import normalise_sex, numbers
from lifetab.kernels.survival.flexible import PRIORS, Fit, fit_model
from lifetab.kernels.survival.patients import DAYS_A_YEAR, Patients, sampled_units
from lifetab.patients.extrapolation import MODEL, describe_model
from lifetab.report import prose

MOST_DF = 100


@dataclass(frozen=True, eq=False)
class Design:
    """Covariates of a cohort. Column 0 is the constant."""

    z: FloatArray
    names: list[str]
    data: pd.DataFrame  # the variables that the formula uses
    levels: dict[str, list[Any]]  # of each categorical variable, with its reference first
    spec: Any  # formulaic's, which remembers knots and codings
    literal: tuple[str, ...] = ()  # variables whose role another column plays, or none

    def columns_of(self, term: str) -> list[int]:
        """The columns of one term of the formula."""
        terms = {re.sub("[ `]", "", str(t)): list(ix) for t, ix in self.spec.term_indices.items()}
        if (bare := re.sub("[ `]", "", term)) not in terms or term == "1":
            text = f"time_varying names {term!r}, which is no term of the formula."
            raise InputError(f"{text} {suggestion(term, list(terms)[1:])}", code="bad-formula")
        return terms[bare]

    def apply(self, table: Table) -> FloatArray:
        """The same covariates for other rows."""
        data = pd.DataFrame(index=table.frame.index)
        for name in self.data.columns:
            as_named = name in table.frame and (name in self.literal or not find_role(name))
            column = name if as_named else table.require(name)
            if name not in self.levels:
                data[name] = numbers(table, column, signed=True)
                continue
            codes, values = encode(table, column)
            known = self.levels[name]
            if column == table.find("sex"):
                known, values = [*map(normalise_sex, known)], values.map(normalise_sex)
            found = [np.flatnonzero(same_values(known, value)) for value in values]
            level = np.array([at[0] if len(at) else -1 for at in found])[codes]
            fix = f"The model knows: {listing(self.levels[name])}."
            table.reject(level < 0, column, "was not in the cohort", fix)
            data[name] = pd.Categorical.from_codes(level, pd.Index(self.levels[name]))
        if not self.levels and set(self.names[1:]) <= set(data.columns):  # These are bare numbers.
            return np.column_stack([np.ones(len(data)), *(data[name] for name in self.names[1:])])
        return _matrix(self.spec, data, table)[0]


def _parse(formula: str, table: Table) -> tuple[Any, list[str]]:
    """The formula as formulaic holds it, and its variables."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    terms = formula.strip().removeprefix("~") if isinstance(formula, str) else None
    if terms is None or re.search(r"~|\|(?![^(]*\))", terms):
        remedy = Remedy("Write it as in", formula="age + stage")
        raise InputError("formula lists only the covariates.", remedy, code="bad-formula")

    def quoted(found: re.Match[str]) -> str:
        """Python would read a column's dot as the start of an attribute."""
        return f"`{found[0]}`" if "." in found[0] and found[0] in table.frame else found[0]

    terms = re.sub(r"""`.*?`|'.*?'|".*?"|[\w.]+""", quoted, terms)
    # formulaic does not list the variables inside a spline, and it cuts a quoted name at its dot.
    names, unquoted = re.findall("`(.*?)`", terms), re.sub("`.*?`", "_quoted", terms)
    words = re.findall(r"(?<![\w.'\"])[^\W\d]\w*(?!\w|\s*[(=.])", unquoted)
    inside = {word for word in words if word == "year" or table.find(word)}
    try:
        parsed = Formula(terms or "1")
        listed = set(map(str, (Formula(unquoted) if names else parsed).required_variables))
        return parsed, sorted({*listed, *inside, *names} - {"_quoted"})
    except (FormulaicError, SyntaxError) as error:
        text = f"The formula {formula!r} cannot be read: {str(error).splitlines()[0]}"
        raise InputError(text, code="bad-formula") from None


def _read_design(
    cohort: Cohort, dead: BoolArray, formula: str, reference: Mapping[str, Any] | None
) -> Design:
    """A formula is code: it must come from the user, never from a data file.

    `dead` marks the deaths that the model counts.
    """
    table = cohort.table
    parsed, variables = _parse(formula, table)
    data, levels = pd.DataFrame(index=pd.RangeIndex(len(table))), {}
    bases = {table.key(name, "reference"): value for name, value in (reference or {}).items()}
    for name in variables:
        if name == "year" and not table.find(name):
            data[name] = np.floor(cohort.require_dates().years)
            continue
        column = table.key(name, "formula")
        if table.columns.get(name, column) != column:
            table.notes.add(
                f"The formula's {name} is column {column!r} of {table.name}, though "
                f"{table.columns[name]!r} is the {name} at which rates are looked up. To fit that "
                "one, put its name in the formula."
            )
        as_categories = re.search(rf"C\(\s*`?{re.escape(name)}`?\s*[,)]", formula)
        if _is_numeric(table.frame[column]) and column not in bases and not as_categories:
            data[name] = numbers(table, column, signed=True)
            _check_linear(table, name, column, data[name].to_numpy(), formula)
            continue
        codes, distinct = encode(table, column)
        levels[name] = distinct.tolist()
        deathless = np.bincount(codes, dead) == 0
        if deathless.any():
            raise InputError(
                f"Nobody with {column} {listing(distinct[deathless])} died, so the model cannot "
                "estimate that effect. Merge it with another level, or leave it out with where.",
                code="too-few-deaths",
            )
        if column in bases:
            base = codes[table.matches(column, [bases.pop(column)], "reference")][0]
            levels[name].insert(0, levels[name].pop(base))
            codes = np.where(codes == base, 0, codes + (codes < base))
        data[name] = pd.Categorical.from_codes(codes, pd.Index(levels[name]))
        taken_as = f"categories, against {levels[name][0]}"
        table.notes.infer(f"{name} in the formula", column, taken_as, "reference=")
    if bases:
        text = f"reference names {listing(bases)}, which the formula lacks. Take it out."
        raise InputError(text, code="bad-formula")
    check_predictors(table, variables)
    stop_on_doubts()
    z, spec = _matrix(parsed, data, table)
    names = list(spec.column_names)
    if names[:1] != ["Intercept"]:
        text = "The model needs its constant. Take '- 1' or '0 +' out of the formula."
        raise InputError(text, code="bad-formula")
    for row in (0, len(data) - 1) if "(" in formula else ():
        if not np.allclose(_matrix(spec, data.iloc[[row]], table)[0], z[row]):
            raise InputError(
                "A term of the formula depends on the other rows, as age - age.mean() does, so "
                "predictions would be wrong. Use center(age), or a fixed number.",
                code="bad-formula",
            )
    literal = tuple(x for x in variables if table.columns.get(x, x) != x or x in table.absent)
    return Design(z, names, data, levels, spec, literal)


def _is_numeric(values: "pd.Series[Any]") -> bool:
    """Text with many values, mostly numbers, is a column of numbers with a few stray words."""
    if values.dtype.kind in "fiub" or isinstance(values.dtype, pd.CategoricalDtype):
        return values.dtype.kind in "fiub"
    return values.nunique() > 20 and bool(np.mean(np.isnan(as_floats(values))) < 0.5)


def _check_linear(table: Table, name: str, column: str, values: FloatArray, formula: str) -> None:
    """Doubt numbers that look like codes, where the formula takes them as amounts."""
    word = rf"`{re.escape(name)}`|(?<![\w.`]){re.escape(name)}(?![\w`])"
    bare = re.compile(rf"(\w\([^()]*\)|\{{.*?\}})|{word}")  # The group is passed over.
    if all(found[1] for found in bare.finditer(formula)):
        return
    term = name if name.isidentifier() else f"`{name}`"
    table.notes.infer(f"{name} in the formula", column, "a linear term", f"C({term})")
    is_time = table.plays(column, "age") or table.plays(column, "year")
    if is_time or len(distinct := np.unique(values)) < 3 or np.any(distinct % 1):
        return

    def written(when: str, call: str) -> Remedy:
        rewritten = bare.sub(lambda found: found[1] or f"{call}({term})", formula)
        return Remedy(f"If {when}, give", formula=rewritten)

    if len(distinct) <= 12:
        table.notes.doubt(
            f"Column {column!r} of {table.name} holds only {listing(f'{x:g}' for x in distinct)}.",
            written("those are codes", "C"),
            written("they are amounts", "I"),
            code="codes-in-formula",
        )
    elif set(f"{distinct[-1]:.0f}") == {"9"} and distinct[-1] > 1.5 * distinct[-2]:
        table.notes.doubt(
            f"Column {column!r} of {table.name} has {distinct[-1]:g}, far above the rest.",
            Remedy("If that is a code for unknown, leave those rows out, or make groups"),
            written("it is an amount", "I"),
            code="unknown-code",
        )


def _matrix(spec: Any, data: pd.DataFrame, table: Table) -> tuple[FloatArray, Any]:
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataMismatchWarning)
            warnings.simplefilter("ignore", RuntimeWarning)  # It is refused below, with its row.
            rows = data.reset_index(drop=True)
            matrix = spec.get_model_matrix(rows, na_action="raise", output="numpy")
    except (FormulaicError, ValueError, TypeError) as error:
        text = f"The formula fails on {table.name}: {str(error).splitlines()[0]}"
        raise InputError(f"{text} Correct the term or the data.", code="bad-formula") from None
    for warning in caught:
        if issubclass(warning.category, DataMismatchWarning):
            said = re.sub(r"np\.\w+\((.*?)\)", r"\1", str(warning.message))
            levels = "".join(re.findall(r"\{(.*?)\}", said)[:1])
            raise InputError(
                f"In {table.name}, a term of the formula has the level {levels}, which was not in "
                "the cohort. Ask only about levels that the model has seen.",
                code="unknown-value",
            )
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    z = np.ascontiguousarray(matrix, dtype=float).reshape(len(data), -1)
    for row, column in np.argwhere(~np.isfinite(z)):
        text = f"{table.at(row)}: {matrix.model_spec.column_names[column]} is not finite."
        raise InputError(f"{text} Correct the row or the formula.", code="bad-formula")
    return z, matrix.model_spec


@dataclass(frozen=True, eq=False)
class Model:
    """A fit, and what it saw."""

    fit: Fit
    design: Design
    cohort: Cohort
    followed: Patients  # everyone, censored at the end of any period
    entry: FloatArray
    used: IntArray  # the rows with follow-up that counts
    hazard_ratio: str | None
    robust: bool  # whether its errors are the sandwich's

    @property
    def names(self) -> list[str]:
        names = list(self.design.names)
        for column, knots in self.fit.terms.varying:
            prefix = f"{names[column]}:" if column else ""
            names += [f"{prefix}spline{i}" for i in range(1, len(knots))]
        return names


def fit_patients(settings: Mapping[str, Any], cohort: Cohort, notes: Notes) -> Model:
    """With the `settings` of `flexible_model`."""
    table, period, entry = cohort.table, settings["period"], settings["entry"]
    everyone = cohort.with_rates(cohort.patients.time + 1e-6)
    everyone, start = read_window(cohort, period, entry, notes).count(everyone)
    is_used = start < everyone.time
    patients, rows = replace(everyone, entry=start), np.flatnonzero(is_used)
    patients, counted = patients if is_used.all() else patients.take(rows), is_used & everyone.dead
    if not counted.any():
        text = f"Nobody in {table.name} died, so there is nothing to model. Check the status."
        raise InputError(text, code="too-few-deaths")
    person = sampled_units(patients, settings["robust"])
    if person is None:
        check_weights(patients, notes)
    design = _read_design(cohort, counted, settings["formula"], settings["reference"])

    lives, dates = patients.lives, patients.diagnosed
    first_year = cohort.lookup.population.first_year
    if dates is not None and dates.days is not None and first_year is not None:
        # Years of 365.25 days can miss New Year by a day, so take the year of exit from its date.
        each, days = pd.factorize(np.floor(dates.days + patients.time * DAYS_A_YEAR + 1e-6))
        years = days.astype("datetime64[D]").astype("datetime64[Y]").astype(float)
        year = years[each] + 1970.5 - first_year
        patients = patients.placed(replace(lives, year=year - patients.time))
    splines = [(0, settings["df"])]
    for term, df in settings["time_varying"].items():
        Rule.whole(1, MOST_DF).check(**{f"time_varying[{term!r}]": df})
        splines += [(column, df) for column in design.columns_of(term)]
    z = design.z if is_used.all() else design.z[rows]
    try:
        with one_thread():
            fit = fit_model(patients, z, design.names, splines, person)
    except InputError as error:
        text = f"No model of {table.name}: {error.text}"
        raise InputError(text, *error.remedies, code=error.code) from None
    if fit.prior != "none":
        notes.warn(
            f"The model is fitted with {PRIORS[fit.prior].words}. Its predictions stand, but "
            "excess hazard ratios mean little where there is no excess.",
            code="no-excess",
        )
    if fit.negative:
        notes.warn(
            f"The fitted excess hazard is negative at {100 * fit.negative:.2g}% of exits, where "
            "patients would outlive the population.",
            Remedy("Lower df, or ask for life expectancy with", tail="cure"),
            code="negative-excess",
        )
    followed = everyone.time * is_used
    cohort.lookup.report_carried(followed, everyone.weight, "follow-up", notes)
    robust = person is not None
    return Model(fit, design, cohort, everyone, start, rows, settings["hazard_ratio"], robust)


def describe_fit(fit: Fit, settings: Mapping[str, Any]) -> Iterator[Sentence | str]:
    knots = ", ".join(f"{knot:.3g}" for knot in np.exp(fit.terms.varying[0][1]))
    yield MODEL
    yield describe_model(settings)
    yield f"Its knots, at {knots} years, are quantiles of the times of death."
    yield "It is fitted by maximum likelihood, with the population's rate at each death."
    if prior := PRIORS[fit.prior].words:
        yield f"The likelihood is penalised by {prior}."


def model_finding(model: Model, ratios: pd.DataFrame, log_likelihood: float) -> str:
    patients = model.followed.take(model.used)
    said = ["They show no clear excess mortality."] if model.fit.prior == "firm" else []
    for name, rows in ratios.groupby("covariate", sort=False):
        said.append(_ratios_in_words(str(name), rows))
    if len(model.fit.terms.varying) > 1:
        said.append("Effects that vary with time have no single ratio.")
    lead = "The model" if patients.counts_people else "By their weights, the model"
    return (
        f"{lead} fits {patients.weight.sum():,.0f} patients with "
        f"{(patients.weight * patients.dead).sum():,.0f} deaths, at a log-likelihood of "
        f"{log_likelihood:,.2f}. {' '.join(said)}"
    ).strip()


def hazard_ratios(model: Model, coefficients: pd.DataFrame) -> pd.DataFrame:
    """Of the covariates that stand alone. A spline's or an interaction's terms are no ratios."""
    fit, design, found = model.fit, model.design, []
    constant = coefficients[: fit.terms.covariates].drop([x for x, _ in fit.terms.varying])
    with np.errstate(over="ignore"):
        ratios = np.exp(constant[["estimate", "low", "high"]].to_numpy())
    rows = dict(zip(constant["term"], ratios, strict=True))
    for name in design.data.columns if fit.prior != "firm" else ():
        if len(design.spec.variable_terms.get(name, ())) != 1:
            continue
        levels = design.levels.get(name, [])
        call = f"C({name})" if name.isidentifier() else f"C(`{name}`)"
        written = call if any(x.startswith(f"{call}[") for x in rows) else name
        terms = {level: f"{written}[T.{level}]" for level in levels[1:]}
        if name in rows:
            unit = {"age": "year of age", "year": "calendar year"}.get(name)
            each = f"each {unit or f'unit of {prose.key_name(name)}'}"
            found.append((name, each, "", *rows[name]))
        elif terms and all(term in rows for term in terms.values()):
            said = [prose.label_of(name, x) or prose.level_name(name, x, levels) for x in levels]
            for level in sorted(terms, key=lambda x: prose.rank_of(name, x)):
                found.append((name, said[levels.index(level)], said[0], *rows[terms[level]]))
    ratio = [f"excess_hazard_ratio{side}" for side in ("", "_low", "_high")]
    return pd.DataFrame(found, columns=["covariate", "for", "against", *ratio])


def _ratios_in_words(name: str, rows: pd.DataFrame) -> str:
    own, first, levels = rows.iloc[:, 3:].to_numpy(), rows["against"].iloc[0], rows["for"].tolist()
    if not first:
        return f"For {levels[0]}, the excess hazard ratio is {_ratio(own[0])}."
    words = [f"{_ratio(x)} for {level}" for x, level in zip(own, levels, strict=True)]
    lead = f"By {prose.key_name(name)}, against {first}, the excess hazard ratio is"
    return prose.findings(lead, words.__getitem__, own[:, 0], Strata(rows[[]]))


def _ratio(figures: FloatArray) -> str:
    """With two decimals, or enough for two digits, and to tell the limits from the estimate."""
    value, low, high = figures
    reach = min(value - low, high - value)
    finest = min(reach, value / 10)
    decimals = max(2, -floor(log10(finest))) if isfinite(finest) and finest > 0 else 2
    style = f"{{:.{decimals}f}}" if high < 1e6 and decimals < 8 else "{:.3g}"
    return "{} ({} to {})".format(*map(style.format, figures))
