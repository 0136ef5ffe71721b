"""Life tables, life-expectancy decomposition and loss of life expectancy."""

from lifetab import datasets, plugins
from lifetab._version import __version__
from lifetab.api.backtest import backtest
from lifetab.api.decompose import decompose
from lifetab.api.expected import expected_survival
from lifetab.api.kitagawa import kitagawa
from lifetab.api.life_table import life_table
from lifetab.api.loss import loss_of_life_expectancy
from lifetab.api.regroup import regroup
from lifetab.errors import InputError, LifetabError, LifetabWarning, PluginError
from lifetab.plugins._hooks import hookimpl
from lifetab.plugins._protocols import Extrapolator
from lifetab.results.backtest import Backtest
from lifetab.results.base import Result
from lifetab.results.decomposition import Decomposition, RateDecomposition
from lifetab.results.life_table import LifeTable
from lifetab.results.loss import Loss
from lifetab.survival.curves import Curves
from lifetab.survival.rolling import Rolling
from lifetab.survival.tails import Constant, Cure

__all__ = [
    "Backtest",
    "Constant",
    "Cure",
    "Curves",
    "Decomposition",
    "Extrapolator",
    "InputError",
    "LifeTable",
    "LifetabError",
    "LifetabWarning",
    "Loss",
    "PluginError",
    "RateDecomposition",
    "Result",
    "Rolling",
    "__version__",
    "backtest",
    "datasets",
    "decompose",
    "expected_survival",
    "hookimpl",
    "kitagawa",
    "life_table",
    "loss_of_life_expectancy",
    "plugins",
    "regroup",
]
