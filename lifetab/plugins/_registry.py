"""Discovery and registration. Nothing is loaded until the first look-up."""

import dataclasses
import inspect
from collections.abc import Iterable
from functools import cache
from typing import Any

import pandas as pd
import pluggy

from lifetab._notes import suggestion, warn
from lifetab.errors import InputError, PluginError
from lifetab.plugins import _builtin, _hooks
from lifetab.plugins._hooks import KINDS

_HOOKS = ", ".join(f"lifetab_{kind}s()" for kind in KINDS)


@dataclasses.dataclass(frozen=True)
class _Entry:
    kind: str
    plugin: str
    component: Any


class _Registry:
    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("lifetab")
        self.manager.add_hookspecs(_hooks)
        self.entries: dict[str, _Entry] = {}
        self.failures: list[str] = []
        self.discovered = False
        self.add(_builtin, "lifetab")

    def discover(self) -> None:
        from importlib.metadata import entry_points

        self.discovered = True  # first, since a plugin may look something up as it loads
        # Our own plugins come first, so that a stranger's cannot take their names.
        points = entry_points(group="lifetab")
        for point in sorted(
            points, key=lambda p: (getattr(p.dist, "name", "") != "lifetab", p.name)
        ):
            try:
                self.add(point.load(), point.name)
            except (Exception, SystemExit) as error:
                reason = str(error)
                if not isinstance(error, PluginError):
                    reason = f"Plugin {point.name!r} failed to import ({point.value}): {error!r}."
                self.failures.append(reason)
                warn(f"{reason} It was skipped; mend or uninstall it.")

    def add(self, plugin: object, name: str) -> None:
        """Register all of a plugin's components, or none."""
        if self.manager.has_plugin(name) or self.manager.is_registered(plugin):
            raise PluginError(f"Plugin {name!r} is already registered. Unregister it first.")
        try:
            self.entries |= self._collect(plugin, name)
        except BaseException:
            self.manager.unregister(plugin, name)
            raise

    def _collect(self, plugin: object, name: str) -> dict[str, _Entry]:
        try:
            self.manager.register(plugin, name)
            self.manager.check_pending()
        except pluggy.PluginValidationError as error:
            detail = str(error).split(" in plugin ")[0].replace("\n", " ")
            raise PluginError(f"Plugin {name!r}: {detail}. The hooks are: {_HOOKS}.") from None
        found: dict[str, _Entry] = {}
        for kind in KINDS:
            for impl in getattr(self.manager.hook, f"lifetab_{kind}s").get_hookimpls():
                if impl.plugin is plugin:
                    for component in _call(impl.function, kind, name):
                        if component.name == "flexible":
                            raise PluginError(
                                f"Plugin {name!r}: the name 'flexible' is the core's own."
                            )
                        if taken := (self.entries | found).get(component.name):
                            raise PluginError(
                                f"Plugin {name!r} repeats the name {component.name!r}, which "
                                f"{taken.plugin!r} has. Give the component another name."
                            )
                        found[component.name] = _Entry(kind, name, component)
        if not found:
            raise PluginError(
                f"Plugin {name!r} provides no component. Mark a hook with @lifetab.hookimpl, and "
                f"name it one of: {_HOOKS}."
            )
        return found


def _call(hook: Any, kind: str, plugin: str) -> list[Any]:
    try:
        returned = hook()
        listed = isinstance(returned, Iterable) and not isinstance(returned, str | dict)
        components = list(returned) if listed else None
    except Exception as error:
        raise PluginError(f"Plugin {plugin!r} failed in lifetab_{kind}s: {error!r}.") from error
    if components is None:
        raise PluginError(
            f"Plugin {plugin!r}: lifetab_{kind}s must return a list, not {type(returned).__name__}."
        )
    for component in components:
        if flaw := flaw_of(component, kind):
            raise PluginError(f"Plugin {plugin!r}: lifetab_{kind}s returned {flaw}.")
    return components


def flaw_of(component: Any, kind: str) -> str | None:
    """Why an object cannot serve as that kind of component, if it cannot."""
    if isinstance(component, type):
        return f"the class {component.__name__}; it must be an instance, {component.__name__}()"
    title = type(component).__name__
    if not getattr(getattr(component, "__dataclass_params__", None), "frozen", False):
        return f"a {title}, which is not a frozen dataclass"
    if not (isinstance(getattr(component, "name", None), str) and component.name):
        return f"a {title} with no name"
    method, wanted = next(
        (name, member) for name, member in vars(KINDS[kind]).items() if not name.startswith("_")
    )
    arguments = list(inspect.signature(wanted).parameters)[1:]
    try:
        inspect.signature(getattr(component, method)).bind(*arguments)
    except (AttributeError, TypeError):
        return f"a {title} with no method {method}({', '.join(arguments)})"
    return None


@cache
def _undiscovered() -> _Registry:
    return _Registry()


def _registry() -> _Registry:
    registry = _undiscovered()
    if not registry.discovered:
        registry.discover()
    return registry


def kind_of(component: object) -> str | None:
    """The kind of component that an object can serve as."""
    return next((kind for kind in KINDS if flaw_of(component, kind) is None), None)


def not_a_component(candidate: object) -> PluginError:
    flaws = dict.fromkeys(flaw_of(candidate, kind) for kind in KINDS)
    return PluginError(f"This is no component, but {'; '.join(map(str, flaws))}.")


def components_of(plugin: object) -> list[Any]:
    """What a plugin provides, checked as at registration but without registering it."""
    registry, name = _Registry(), str(getattr(plugin, "__name__", type(plugin).__name__))
    registry.add(plugin, name)
    return [entry.component for entry in registry.entries.values() if entry.plugin == name]


def register(plugin: object, name: str | None = None) -> str:
    """Add a plugin without installing it, and return the name that `unregister` takes.

    Parameters
    ----------
    plugin
        A module or an object with `@lifetab.hookimpl` hooks, or one bare component.
    name
        The plugin's name. By default it is that of the bare component, the module or the class.

    Returns
    -------
    str
        The name under which the plugin is registered.

    Raises
    ------
    PluginError
        If the plugin or its name is already registered; a hook is unknown, fails or returns no
        list; there is no component; or a component's name is taken, or it is not a frozen
        dataclass instance with a name and its kind's method. Nothing is then registered.

    Examples
    --------
    >>> import lifetab as lt
    >>> from lifetab_leadtime import Duffy
    >>> class Slow(Duffy):
    ...     name = "slow"
    >>> lt.plugins.register(Slow(rate=0.1))
    'slow'
    >>> lt.plugins.get("slow").rate
    0.1
    >>> lt.plugins.unregister("slow")
    """
    kind = kind_of(plugin)
    if kind is None and dataclasses.is_dataclass(plugin):
        raise not_a_component(plugin)
    if kind is not None:
        component: Any = plugin
        hook = staticmethod(_hooks.hookimpl(lambda: [component]))
        plugin, name = type("Bare", (), {f"lifetab_{kind}s": hook})(), name or component.name
    name = name or str(getattr(plugin, "__name__", type(plugin).__name__))
    _registry().add(plugin, name)
    return name


def unregister(name: str) -> None:
    """Remove a plugin and its components from this process. Nothing is uninstalled.

    Parameters
    ----------
    name
        What `register` returned, or a value in the `plugin` column of `catalogue`.

    Raises
    ------
    InputError
        If no plugin has that name.

    Examples
    --------
    >>> import lifetab as lt
    >>> from lifetab_leadtime import Duffy
    >>> class Slow(Duffy):
    ...     name = "slow"
    >>> name = lt.plugins.register(Slow(rate=0.1))
    >>> lt.plugins.unregister(name)
    >>> "slow" in lt.plugins.catalogue()["name"].tolist()
    False
    """
    registry = _registry()
    if not registry.manager.has_plugin(name):
        plugins = {entry.plugin for entry in registry.entries.values()}
        raise InputError(f"No plugin is named {name!r}. {suggestion(name, sorted(plugins))}")
    registry.manager.unregister(name=name)
    registry.entries = {key: e for key, e in registry.entries.items() if e.plugin != name}


def catalogue() -> pd.DataFrame:
    """List the components that are built in, installed or registered.

    Returns
    -------
    DataFrame
        One row a component: its `name`, `kind`, `plugin` and `description`, which is the first
        line of its docstring.

    Examples
    --------
    >>> import lifetab as lt
    >>> components = lt.plugins.catalogue().set_index("name")
    >>> components.loc["duffy", ["kind", "plugin"]].tolist()
    ['correction', 'leadtime']
    """
    rows = [
        (name, entry.kind, entry.plugin, (inspect.getdoc(entry.component) or "").split("\n")[0])
        for name, entry in _registry().entries.items()
    ]
    return pd.DataFrame(rows, columns=["name", "kind", "plugin", "description"])


def get(name: str, kind: str | None = None) -> Any:
    """The component of that name, with its default parameters.

    Parameters
    ----------
    name
        A value in the `name` column of `catalogue`.
    kind
        Look only among one kind: "adjustment", "weighting", "simulator", "correction" or
        "extrapolator".

    Returns
    -------
    object
        The registered instance, a frozen dataclass. `configure` gives a changed copy.

    Raises
    ------
    InputError
        If no component of that kind has the name. The message also lists any plugin that failed
        to load.

    Examples
    --------
    >>> import lifetab as lt
    >>> lt.plugins.get("duffy", "correction")
    Duffy(rate=0.25)
    """
    registry = _registry()
    known = {key: e.component for key, e in registry.entries.items() if kind in (None, e.kind)}
    if name not in known:
        broken = "".join(f" {failure}" for failure in registry.failures)
        raise InputError(
            f"No {kind or 'component'} is named {name!r}. {suggestion(name, known)}{broken}"
        )
    return known[name]


def resolve(choice: Any, kind: str) -> Any:
    """The component that a verb was given, by name or as an instance."""
    if isinstance(choice, str):
        return get(choice, kind)
    if flaw := flaw_of(choice, kind):
        raise InputError(f"Give the {kind} by name or as an instance. This is {flaw}.")
    return choice
