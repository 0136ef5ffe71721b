"""The components in this process. A hook is called only when its family is first looked up."""

import importlib
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from threading import RLock
from typing import TYPE_CHECKING, Any, NamedTuple

import pluggy

from lifetab.core.kinds import FAMILIES, HOOKS, KINDS, METHODS, SPECS, flaw_of
from lifetab.core.messages import InputError, PluginError, bad_option, suggestion, warn

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


def entry_points() -> "tuple[list[EntryPoint], list[EntryPoint]]":
    """Those that ship with lifetab, and all others, each in the order of their names."""
    from importlib import metadata

    points = sorted(metadata.entry_points(group="lifetab"), key=lambda point: point.name)
    shipped = [point for point in points if getattr(point.dist, "name", "") == "lifetab"]
    return shipped, [point for point in points if not any(point is own for own in shipped)]


def is_being_imported(point: "EntryPoint") -> bool:
    """Whether the plugin's own import led here, so that its hooks are not yet defined."""
    package, frame = point.module.partition(".")[0], inspect.currentframe()
    while frame is not None:
        importing = frame.f_code.co_name == "<module>"
        if importing and str(frame.f_globals.get("__name__")).partition(".")[0] == package:
            return True
        frame = frame.f_back
    return False


BUILT_IN = "lifetab"  # the name of the plugin that holds the core's own components
_SHIPPED = (METHODS, "estimator")
_HOOKS = ", ".join(f"{hook}()" for hook in HOOKS.values())
_EMPTY = f"it provides no component. Put @lifetab.hookimpl on one of: {_HOOKS}"


class Entry(NamedTuple):
    kind: str
    plugin: str
    component: Any


Hooks = list[tuple[str, Callable[[], Any]]]  # those of one family, each with its kind


def hooks_of(plugin: object, name: str) -> dict[str, Hooks]:
    """A plugin's hooks by family, once pluggy has checked their names and arguments."""
    manager = pluggy.PluginManager("lifetab")
    manager.add_hookspecs(SPECS)
    try:
        manager.register(plugin, name)
        manager.check_pending()
    except pluggy.PluginValidationError as error:
        detail = str(error).split(" in plugin ")[0].replace("\n", " ")
        raise _refused(name, f"{detail}. The hooks are: {_HOOKS}") from None
    hooks: dict[str, Hooks] = {}
    for kind, hook in HOOKS.items():
        for impl in getattr(manager.hook, hook).get_hookimpls():
            hooks.setdefault(KINDS[kind].family, []).append((kind, impl.function))
    if not hooks:
        raise _refused(name, _EMPTY)
    return hooks


class Registry:
    """Plugins are asked in order, so that a stranger's cannot take a name of lifetab's own."""

    def __init__(
        self, shipped: "Sequence[EntryPoint]" = (), others: "Sequence[EntryPoint]" = ()
    ) -> None:
        self.failures: list[str] = []
        self._shipped, self._others = shipped, others
        self._loaded: set[EntryPoint] = set()
        self._entries: dict[str, dict[str, Entry]] = {family: {} for family in FAMILIES}
        self._complete: set[str] = set()
        self._lock = RLock()
        # Found by name, as any plugin is: it stands above the layers that look components up.
        built_in = hooks_of(importlib.import_module("lifetab._builtin"), BUILT_IN)
        self._waiting = {BUILT_IN: built_in}  # each plugin, and its hooks that are yet to be called

    def family(self, family: str) -> Mapping[str, Entry]:
        """Its components, by name."""
        if family not in self._complete:
            with self._lock:
                self._ask(BUILT_IN, family)
                # The shipped plugins are slow to import, so the families that they lack skip them.
                points = [*self._shipped, *self._others] if family in _SHIPPED else self._others
                ready = [point for point in points if not is_being_imported(point)]
                for point in ready:
                    self._load(point, family)
                if len(ready) == len(points):
                    self._complete.add(family)
        return self._entries[family]

    def add(self, name: str, hooks: Mapping[str, Hooks]) -> list[Entry]:
        """Register all of a plugin's components, or none."""
        with self._lock:
            for family in FAMILIES:
                self.family(family)
            if name in self._waiting:
                raise _refused(name, "it is already registered. Unregister it first")
            found = {family: self._collect(name, own, family) for family, own in hooks.items()}
            if not any(found.values()):
                raise _refused(name, _EMPTY)
            self._waiting[name] = {}
            for family, entries in found.items():
                self._entries[family] |= entries
            return [entry for entries in found.values() for entry in entries.values()]

    def remove(self, name: str) -> None:
        with self._lock:
            plugins = {e.plugin for family in FAMILIES for e in self.family(family).values()}
            if self._waiting.pop(name, None) is None:
                raise InputError(
                    f"No plugin is named {name!r}. {suggestion(name, sorted(plugins))}",
                    code="unknown-component",
                )
            for family, entries in self._entries.items():
                # Without its own formats and commands, lifetab could do nothing at all.
                if name != BUILT_IN or family == METHODS:
                    self._entries[family] = {k: e for k, e in entries.items() if e.plugin != name}

    def _load(self, point: "EntryPoint", family: str) -> None:
        if point not in self._loaded:
            self._loaded.add(point)
            taken = {*self._waiting, *(own.name for own in self._shipped if own is not point)}
            try:
                if point.name in taken:
                    raise _refused(point.name, "one of lifetab's plugins already has that name")
                self._waiting[point.name] = hooks_of(point.load(), point.name)
            except PluginError as error:
                self._skip(point, str(error), "It was")
            except (Exception, SystemExit) as error:
                reason = f"Plugin {point.name!r} failed to import ({point.value}): {error!r}."
                self._skip(point, reason, "It was")
        try:
            self._ask(point.name, family)
        except PluginError as error:
            self._skip(point, str(error), f"Its {family}s were")

    def _skip(self, point: "EntryPoint", reason: str, what: str) -> None:
        self.failures.append(reason)
        package = f" ({point.dist.name})" if point.dist else ""
        warn(f"{reason} {what} skipped; mend or uninstall it{package}.", code="plugin-skipped")

    def _ask(self, plugin: str, family: str) -> None:
        # The hooks stop waiting before they are called, since one may look something up.
        if hooks := self._waiting.get(plugin, {}).pop(family, None):
            self._entries[family] |= self._collect(plugin, hooks, family)

    def _collect(self, plugin: str, hooks: Hooks, family: str) -> dict[str, Entry]:
        found: dict[str, Entry] = {}
        for kind, hook in hooks:
            for component in _call(hook, kind, plugin):
                name = component.name
                if family == METHODS and name == "flexible":
                    raise _refused(plugin, "the name 'flexible' is the core's own")
                if taken := (self._entries[family] | found).get(name):
                    clash = f"it repeats the name {name!r}, which {taken.plugin!r} has"
                    raise _refused(plugin, f"{clash}. Give the component another name")
                found[name] = Entry(kind, plugin, component)
        return found


def _refused(plugin: str, reason: str) -> PluginError:
    return PluginError(f"Plugin {plugin!r}: {reason}.", code="bad-plugin")


def _call(hook: Any, kind: str, plugin: str) -> list[Any]:
    try:
        returned = hook()
        listed = isinstance(returned, Iterable) and not isinstance(returned, str | dict)
        components = list(returned) if listed else None
    except (Exception, SystemExit) as error:
        raise _refused(plugin, f"it failed in {HOOKS[kind]}: {error!r}") from error
    if components is None:
        raise _refused(plugin, f"{HOOKS[kind]} must return a list, not {type(returned).__name__}")
    for component in components:
        if flaw := flaw_of(component, kind):
            raise _refused(plugin, f"{HOOKS[kind]} returned {flaw}")
    return components


@cache
def registry() -> Registry:
    return Registry(*entry_points())


def entries(kind: str | None = None) -> list[Entry]:
    """Those of one kind, or all."""
    if kind is None:
        return [entry for family in FAMILIES for entry in registry().family(family).values()]
    if kind not in KINDS:
        raise bad_option(f"There is no kind of component {kind!r}. {suggestion(kind, KINDS)}")
    return [e for e in registry().family(KINDS[kind].family).values() if e.kind == kind]


def components(kind: str) -> dict[str, Any]:
    """Those of one kind, by name."""
    return {entry.component.name: entry.component for entry in entries(kind)}


def broken_plugins() -> str:
    """What to add where a name is not found."""
    return "".join(f" {failure}" for failure in registry().failures)


def look_up(name: str, kind: str | None = None) -> Any:
    """The component of that name. With no `kind`, the first in the order of `KINDS`."""
    known = [entry.component for entry in entries(kind)]
    found = next((component for component in known if component.name == name), None)
    if found is None:
        nearest = suggestion(name, [component.name for component in known])
        raise InputError(
            f"No {kind or 'component'} is named {name!r}. "
            f"{nearest if known else 'None is installed.'}{broken_plugins()}",
            code="unknown-component",
        )
    return found


def resolve(choice: Any, kind: str) -> Any:
    """The component that a verb was given, by name or as an instance."""
    if isinstance(choice, str):
        return look_up(choice, kind)
    if flaw := flaw_of(choice, kind):
        raise bad_option(f"Give the {kind} by name or as an instance. This is {flaw}.")
    return choice
