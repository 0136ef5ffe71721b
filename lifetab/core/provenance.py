"""Where a result came from: all that a methods section needs, and the works that it cites."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lifetab.core.notes import Inference, Notes

WORKS = {
    "ahmad2001": "Ahmad OB, Boschi-Pinto C, Lopez AD, Murray CJL, Lozano R, Inoue M (2001). Age "
    "standardization of rates: a new WHO standard. GPE Discussion Paper 31, World Health "
    "Organization.",
    "andersen2013": "Andersen PK, Canudas-Romo V, Keiding N (2013). Cause-specific measures of "
    "life years lost. Demographic Research 29:1127-1152.",
    "andersen2013b": "Andersen PK (2013). Decomposition of number of life years lost according to "
    "causes of death. Statistics in Medicine 32:5278-5285.",
    "andreev2002": "Andreev EM, Shkolnikov VM, Begun AZ (2002). Algorithm for decomposition of "
    "differences between aggregate demographic measures and its application to life expectancies, "
    "healthy life expectancies, parity-progression ratios and total fertility rates. Demographic "
    "Research 7:499-522.",
    "andreev2015": "Andreev EM, Kingkade WW (2015). Average age at death in infancy and infant "
    "mortality level: reconsidering the Coale-Demeny formulas at current levels of low mortality. "
    "Demographic Research 33:363-390.",
    "arriaga1984": "Arriaga EE (1984). Measuring and explaining the change in life expectancies. "
    "Demography 21:83-96.",
    "beltran2008": "Beltrán-Sánchez H, Preston SH, Canudas-Romo V (2008). An integrated approach "
    "to cause-of-death analysis: cause-deleted life tables and decompositions of life expectancy. "
    "Demographic Research 19:1323-1350.",
    "brenner1996": "Brenner H, Gefeller O (1996). An alternative approach to monitoring cancer "
    "patient survival. Cancer 78:2004-2010.",
    "chiang1984": "Chiang CL (1984). The Life Table and Its Applications. Krieger.",
    "coale1983": "Coale AJ, Demeny P, Vaughan B (1983). Regional Model Life Tables and Stable "
    "Populations, 2nd edition. Academic Press.",
    "corazziari2004": "Corazziari I, Quinn M, Capocaccia R (2004). Standard cancer patient "
    "population for age standardising survival ratios. European Journal of Cancer 40:2307-2316.",
    "cronin2000": "Cronin KA, Feuer EJ (2000). Cumulative cause-specific mortality for cancer "
    "patients in the presence of other causes: a crude analogue of relative survival. Statistics "
    "in Medicine 19:1729-1740.",
    "dasgupta1993": "Das Gupta P (1993). Standardization and Decomposition of Rates: A User's "
    "Manual. US Bureau of the Census, Current Population Reports P23-186.",
    "debeer2012": "de Beer J (2012). Smoothing and projecting age-specific probabilities of death "
    "by TOPALS. Demographic Research 27:543-592.",
    "ederer1959": "Ederer F, Heise H (1959). Instructions to IBM 650 programmers in processing "
    "survival computations. Methodological note 10, End Results Evaluation Section, National "
    "Cancer Institute.",
    "ederer1961": "Ederer F, Axtell LM, Cutler SJ (1961). The relative survival rate: a "
    "statistical methodology. National Cancer Institute Monograph 6:101-121.",
    "eurostat2013": "Eurostat (2013). Revision of the European Standard Population: report of "
    "Eurostat's task force. Publications Office of the European Union.",
    "falcaro2015": "Falcaro M, Nur U, Rachet B, Carpenter JR (2015). Estimating excess hazard "
    "ratios and net survival when covariate data are missing: strategies for multiple imputation. "
    "Epidemiology 26:421-428.",
    "fay1997": "Fay MP, Feuer EJ (1997). Confidence intervals for directly standardized rates: a "
    "method based on the gamma distribution. Statistics in Medicine 16:791-801.",
    "gonzaga2016": "Gonzaga MR, Schmertmann CP (2016). Estimating age- and sex-specific mortality "
    "rates for small areas with TOPALS regression: an application to Brazil in 2010. Revista "
    "Brasileira de Estudos de População 33:629-652.",
    "graffeo2016": "Grafféo N, Castell F, Belot A, Giorgi R (2016). A log-rank-type test to "
    "compare net survival distributions. Biometrics 72:760-769.",
    "horiuchi2008": "Horiuchi S, Wilmoth JR, Pletcher SD (2008). A decomposition method based on "
    "a model of continuous change. Demography 45:785-801.",
    "hwang1996": "Hwang JS, Tsauo JY, Wang JD (1996). Estimation of expected quality adjusted "
    "survival by cross-sectional survey. Statistics in Medicine 15:93-102.",
    "jdanov2017": "Jdanov DA, Shkolnikov VM, van Raalte AA, Andreev EM (2017). Decomposing "
    "current mortality differences into initial differences and differences in trends: the "
    "contour decomposition method. Demography 54:1579-1602.",
    "kaplan1958": "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete "
    "observations. Journal of the American Statistical Association 53:457-481.",
    "keyfitz1977": "Keyfitz N (1977). What difference would it make if cancer were eradicated? An "
    "examination of the Taeuber paradox. Demography 14:411-418.",
    "kitagawa1955": "Kitagawa EM (1955). Components of a difference between two rates. Journal of "
    "the American Statistical Association 50:1168-1194.",
    "nelson2007": "Nelson CP, Lambert PC, Squire IB, Jones DR (2007). Flexible parametric models "
    "for relative survival, with application in coronary heart disease. Statistics in Medicine "
    "26:5486-5498.",
    "pamuk1985": "Pamuk ER (1985). Social class inequality in mortality from 1921 to 1972 in "
    "England and Wales. Population Studies 39:17-31.",
    "perme2012": "Pohar Perme M, Stare J, Estève J (2012). On estimation in relative survival. "
    "Biometrics 68:113-120.",
    "reed1939": "Reed LJ, Merrell M (1939). A short method for constructing an abridged life "
    "table. American Journal of Hygiene 30:33-62.",
    "royston2002": "Royston P, Parmar MKB (2002). Flexible parametric proportional-hazards and "
    "proportional-odds models for censored survival data, with application to prognostic "
    "modelling and estimation of treatment effects. Statistics in Medicine 21:2175-2197.",
    "rubin1987": "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "shkolnikov2003": "Shkolnikov VM, Andreev EM, Begun AZ (2003). Gini coefficient as a life "
    "table function: computation from discrete data, decomposition of differences and empirical "
    "examples. Demographic Research 8:305-358.",
    "silcocks2001": "Silcocks PBS, Jenner DA, Reza R (2001). Life expectancy as a summary of "
    "mortality in a population: statistical considerations and suitability for use by health "
    "authorities. Journal of Epidemiology and Community Health 55:38-43.",
    "sullivan1971": "Sullivan DF (1971). A single index of mortality and morbidity. HSMHA Health "
    "Reports 86:347-354.",
    "thatcher1998": "Thatcher AR, Kannisto V, Vaupel JW (1998). The Force of Mortality at Ages 80 "
    "to 120. Odense University Press.",
    "vaupel2003": "Vaupel JW, Canudas-Romo V (2003). Decomposing change in life expectancy: a "
    "bouquet of formulas in honor of Nathan Keyfitz's 90th birthday. Demography 40:201-216.",
    "yang2021": "Yang SC, Wang JD, Wang SY (2021). Considering lead-time bias in evaluating the "
    "effectiveness of lung cancer screening with real-world data. Scientific Reports 11:12180.",
}


class Sentence:
    """Words for a methods section, and what they cite: each a key in `WORKS`, or written out."""

    def __init__(self, text: str, *cites: str) -> None:
        self.text, self.cites = text, cites

    def within(self, before: str, after: str = "") -> "Sentence":
        """A longer sentence that cites the same works."""
        return Sentence(f"{before}{self.text}{after}", *self.cites)


@dataclass(frozen=True, eq=False)
class Provenance:
    """What a result keeps of its call, beside its settings, notes and warnings."""

    reading: tuple[Inference, ...] = ()
    files: tuple[Path, ...] = ()  # that were read, and must not be written over
    earlier: tuple[Sentence, ...] = ()  # how its input was made, with which its methods start
    levels: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)  # of keys, for colours


def recorded(notes: Notes, settings: Mapping[str, Any], **more: Any) -> dict[str, Any]:
    """What a call has gathered, as arguments of its result."""
    provenance = Provenance(tuple(notes.reading), tuple(notes.files), **more)
    remarks = {"notes": tuple(notes.notes), "warnings": tuple(notes.warnings)}
    return {"settings": _copied(dict(settings)), **remarks, "_provenance": provenance}


def _copied(value: Any) -> Any:
    """A user's loop may go on to change the dict or the list that it gave as an argument."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list) else value
