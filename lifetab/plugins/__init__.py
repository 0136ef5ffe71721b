"""Find, add and inspect the components that plugins provide."""

from lifetab.plugins._registry import catalogue, get, register, unregister

__all__ = ["catalogue", "get", "register", "unregister"]
