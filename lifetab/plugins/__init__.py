"""Find, add and inspect the components that plugins provide."""

from lifetab.plugins._conformance import check
from lifetab.plugins._parameters import configure, parameters
from lifetab.plugins._registry import catalogue, get, register, unregister

__all__ = ["catalogue", "check", "configure", "get", "parameters", "register", "unregister"]
