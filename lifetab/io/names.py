"""The roles that columns play, and the names that they go by."""

import re
from collections.abc import Iterable
from functools import lru_cache

SYNONYMS = {
    "age": (
        *("age_group", "agegroup", "agegrp", "age_band", "ages", "x"),
        *("age_at_diagnosis", "age_diagnosis", "agediag", "age_dx"),
    ),
    "sex": ("gender",),
    "year": ("period", "calendar_year", "year_of_diagnosis", "diagnosis_year", "yydx"),
    "cause": ("cause_of_death", "cod"),
    "deaths": ("death_count", "number_of_deaths", "n_deaths"),
    "exposure": ("exposures", "person_years", "personyears", "pyrs", "py", "population", "pop"),
    "rate": ("mx", "nmx", "rates", "death_rate", "mortality_rate", "hazard"),
    "qx": ("nqx",),
    "lx": ("survivors",),
    "ax": ("nax",),
    "prob": ("px",),
    "cases": ("case_count", "count"),
    "share": ("shares", "proportion"),
    "diagnosis_date": (
        "dx_date",
        "diag_date",
        "date_of_diagnosis",
        "date_diagnosis",
        "diagdate",
        "datediag",
        "dx",
    ),
    "exit_date": (
        "date_of_last_contact",
        "last_contact",
        "date_of_exit",
        "date_exit",
        "dateexit",
        "exit",
    ),
    "days": ("survival_days", "follow_up_days", "surv_dd"),
    "months": ("survival_months", "follow_up_months", "surv_mm"),
    "years": ("survival_years", "follow_up_years", "surv_yy"),
    "dead": ("died", "death", "event"),
    "status": ("vital_status",),
    "id": ("patient_id",),
    "weight": ("weights",),
    "case_id": ("caseid",),
    "birth_date": ("date_of_birth", "birthdate", "dob"),
    "entry_date": ("date_of_entry", "start_date", "index_date"),
    "arm": ("trial_arm",),
    "participants": (),
    "life_expectancy": (),
    "loss": ("loss_of_life_expectancy", "lle"),
    "diameter": ("diameter_mm",),
    "density": (),
    "percent_density": (),
    "screen_ages": (),
    "negative_screens": (),
    "screen_interval": (),
    "detection": ("detection_mode", "mode_of_detection"),
}

MEASURES = ("deaths", "exposure", "rate", "qx", "lx", "ax", "prob", "cases", "share")


@lru_cache(maxsize=1024)
def plain(name: str) -> str:
    """A name in lower case, with underscores for anything but letters and digits."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def candidates(role: str, names: Iterable[str]) -> list[str]:
    """The columns with the best claim to a role: its exact name, then any case, then synonyms."""
    # Lx is person-years, never survivors.
    names = [name for name in names if not (role == "lx" and name.strip().startswith("L"))]
    return (
        [name for name in names if name == role]
        or [name for name in names if plain(name) == plain(role)]
        or [name for name in names if plain(name) in SYNONYMS.get(role, ())]
    )


def role_of(name: str) -> str | None:
    """The role that a column's name suggests."""
    role = _ROLES.get(plain(name))
    return role if role and candidates(role, [name]) else None


def is_total(value: object) -> bool:
    """Whether a label stands for the sum of the others."""
    return bool(_TOTAL.fullmatch(plain(str(value))))


_ROLES = {name: role for role, names in SYNONYMS.items() for name in (*names, role)}
_TOTAL = re.compile(
    r"(grand_|sub_?)?totals?(_deaths|_all_ages|_all_causes)?|sum|both(_sexes)?|male_and_female"
    r"|all(_ages?|_causes?(_of_death|_combined)?|_deaths|_persons|_stages)?"
)
