"""Life tables, life-expectancy decomposition and loss of life expectancy."""

from lifetab import datasets, plugins
from lifetab._version import __version__
from lifetab.api.backtest import backtest
from lifetab.api.decompose import decompose
from lifetab.api.expected import expected_survival
from lifetab.api.fatality import fatality_rates
from lifetab.api.fitted import FlexibleModel
from lifetab.api.kitagawa import kitagawa
from lifetab.api.life_table import life_table
from lifetab.api.loss import loss_of_life_expectancy
from lifetab.api.match import match
from lifetab.api.model import flexible_model
from lifetab.api.read import read
from lifetab.api.regroup import regroup
from lifetab.api.running import run_tasks
from lifetab.api.saved import life_years_saved
from lifetab.api.shift import stage_shift
from lifetab.api.simulate import correct, sample_deaths, simulate
from lifetab.api.survival import relative_survival
from lifetab.errors import InputError, LifetabError, LifetabWarning, PluginError
from lifetab.plugins._arms import Arms, Contributions
from lifetab.plugins._grouped import GroupedRates
from lifetab.plugins._hooks import hookimpl
from lifetab.plugins._protocols import Adjustment, Correction, Extrapolator, Simulator, Weighting
from lifetab.plugins._screened import ScreenedCohort
from lifetab.results.backtest import Backtest
from lifetab.results.base import Result
from lifetab.results.decomposition import Decomposition
from lifetab.results.fatality import FatalityRates
from lifetab.results.kitagawa import RateDecomposition
from lifetab.results.life_table import LifeTable
from lifetab.results.loss import Loss
from lifetab.results.match import Match
from lifetab.results.saved import LifeYearsSaved
from lifetab.results.survival import RelativeSurvival
from lifetab.survival.blend import Blend
from lifetab.survival.curves import Curves
from lifetab.survival.rolling import Rolling
from lifetab.survival.tails import Constant, Cure

__all__ = [
    "Adjustment",
    "Arms",
    "Backtest",
    "Blend",
    "Constant",
    "Contributions",
    "Correction",
    "Cure",
    "Curves",
    "Decomposition",
    "Extrapolator",
    "FatalityRates",
    "FlexibleModel",
    "GroupedRates",
    "InputError",
    "LifeTable",
    "LifeYearsSaved",
    "LifetabError",
    "LifetabWarning",
    "Loss",
    "Match",
    "PluginError",
    "RateDecomposition",
    "RelativeSurvival",
    "Result",
    "Rolling",
    "ScreenedCohort",
    "Simulator",
    "Weighting",
    "__version__",
    "backtest",
    "correct",
    "datasets",
    "decompose",
    "expected_survival",
    "fatality_rates",
    "flexible_model",
    "hookimpl",
    "kitagawa",
    "life_table",
    "life_years_saved",
    "loss_of_life_expectancy",
    "match",
    "plugins",
    "read",
    "regroup",
    "relative_survival",
    "run_tasks",
    "sample_deaths",
    "simulate",
    "stage_shift",
]
