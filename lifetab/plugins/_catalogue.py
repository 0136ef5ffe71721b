"""The registry as users see it: adding, listing, fetching and configuring components."""

import dataclasses
import inspect
import json
import re
import typing
from contextlib import suppress
from typing import Any

import pandas as pd

from lifetab.core.kinds import KINDS, flaws_of, kind_of
from lifetab.core.messages import PluginError, bad_option, suggestion
from lifetab.core.registry import Entry, Registry, entries, hooks_of, look_up, registry


def _bare_kind(subject: object) -> str | None:
    """The kind of a bare component, or None for what may be a plugin."""
    kind = kind_of(subject)
    if kind is None and dataclasses.is_dataclass(subject):
        raise PluginError(f"This is not a component, but {flaws_of(subject)}.", code="bad-plugin")
    return kind


def _name_of(plugin: object) -> str:
    return str(getattr(plugin, "__name__", type(plugin).__name__))


def components_of(subject: object) -> list[tuple[str, Any]]:
    """A component or a plugin's, each with its kind, checked but not registered."""
    if kind := _bare_kind(subject):
        return [(kind, subject)]
    name = _name_of(subject)
    return [(e.kind, e.component) for e in Registry().add(name, hooks_of(subject, name))]


def register(plugin: Any, name: str | None = None) -> str:
    """Add a plugin without installing it.

    `plugin` is a module or an object with `@lifetab.hookimpl` hooks, or one bare component. Its
    `name` is by default that of the bare component, the module or the class.

    It raises `PluginError`, and registers nothing, if the plugin or its name is already registered;
    a hook is unknown, fails or returns no list; there is no component; or a component's name is
    taken, or it is not a frozen dataclass instance with a name and its kind's method.

    Returns
    -------
    str
        The name that `unregister` takes.

    Examples
    --------
    >>> from lifetab_leadtime import Duffy
    >>> class Slow(Duffy):
    ...     name = "slow"
    >>> lt.plugins.register(Slow(rate=0.1))
    'slow'
    >>> lt.plugins.get("slow").rate
    0.1
    >>> lt.plugins.unregister("slow")
    """
    if kind := _bare_kind(plugin):
        name = name or plugin.name
        registry().add(name, {KINDS[kind].family: [(kind, lambda: [plugin])]})
    else:
        name = name or _name_of(plugin)
        registry().add(name, hooks_of(plugin, name))
    return name


def unregister(name: str) -> None:
    """Remove a plugin and its components from this process. Nothing is uninstalled.

    `name` is what `register` returned, or a value in the `plugin` column of `catalogue`. Any other
    raises `InputError`.

    Examples
    --------
    >>> from lifetab_leadtime import Duffy
    >>> class Slow(Duffy):
    ...     name = "slow"
    >>> name = lt.plugins.register(Slow(rate=0.1))
    >>> lt.plugins.unregister(name)
    >>> "slow" in lt.plugins.catalogue()["name"].tolist()
    False
    """
    registry().remove(name)


def _description(entry: Entry) -> str:
    if entry.kind == "command":
        return str(entry.component.get_short_help_str(100))
    if entry.kind == "role":
        return str(entry.component.meaning)
    if entry.kind == "dataset":
        return str(entry.component.description)
    return (inspect.getdoc(entry.component) or "").split("\n")[0]


def catalogue(kind: str | None = None) -> pd.DataFrame:
    """List the components that are built in, installed or registered.

    A `kind`, such as "correction", lists only those; an unknown one raises `InputError`.

    Returns
    -------
    DataFrame
        One row for each component: its `name`, `kind`, `plugin` and `description`, which is the
        first line of its docstring, a data set's own, or a role's meaning.

    Examples
    --------
    >>> components = lt.plugins.catalogue().set_index("name")
    >>> components.loc["duffy", ["kind", "plugin"]].tolist()
    ['correction', 'leadtime']
    """
    rows = [(e.component.name, e.kind, e.plugin, _description(e)) for e in entries(kind)]
    return pd.DataFrame(rows, columns=["name", "kind", "plugin", "description"])


def get(name: str, kind: str | None = None) -> Any:
    """The component of that name, with its default parameters.

    `name` and `kind` are as in `catalogue`; without a kind, a name that several have gives the
    first there. If none matches, the `InputError` also lists any plugin that failed to load.

    Returns
    -------
    component
        The registered frozen dataclass, of which `configure` gives a changed copy; or a command.

    Examples
    --------
    >>> lt.plugins.get("duffy", "correction")
    Duffy(rate=0.25, rate_limits=None, censor_late=True, draws=None)
    """
    return look_up(name, kind)


def _fields(component: Any) -> dict[str, Any]:
    """Each parameter's type."""
    kind, hints = kind_of(component), {}
    if kind == "command":  # Its options are click's.
        return {}
    about = ("name", *(KINDS[kind].texts if kind else ()))
    with suppress(NameError):
        hints = typing.get_type_hints(type(component))
    names = [field.name for field in dataclasses.fields(component) if field.init]
    return {name: hints.get(name, Any) for name in names if name not in about and name[0] != "_"}


def parameters(component: Any) -> pd.DataFrame:
    """List the parameters of a component, which `configure` can set.

    Give the `component` as an instance or by name; an unknown name raises `InputError`.

    Returns
    -------
    DataFrame
        One row for each `parameter`, with its `value` and any `description` in the class's
        docstring.

    Examples
    --------
    >>> table = lt.plugins.parameters("duffy")
    >>> table["parameter"].tolist(), table["value"].tolist()
    (['rate', 'rate_limits', 'censor_late', 'draws'], [0.25, None, True, None])
    """
    component = get(component) if isinstance(component, str) else component
    described: dict[str, str] = {}
    docs = "\n".join(inspect.getdoc(x) or "" for x in reversed(type(component).__mro__))
    for names, text in re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n((?: {4}.*\n?)+)", docs, re.M):
        described |= dict.fromkeys(names.split(", "), " ".join(text.split()))
    rows = [(x, getattr(component, x), described.get(x, "")) for x in _fields(component)]
    return pd.DataFrame(rows, columns=["parameter", "value", "description"], dtype=object)


def configure(component: Any, /, **settings: Any) -> Any:
    """A copy of a component with other parameters.

    Give the `component` by name or as an instance, and new values by parameter as `settings`. Text
    is read as its field's type: `0.5`, `true`, `none`, `a,b`, `a:0.1,b:0.2`, or JSON. It raises
    `InputError` if the component or a parameter is unknown, text does not suit its field's type, or
    the component refuses a value.

    Returns
    -------
    component
        A copy, which is not registered.

    Examples
    --------
    >>> lt.plugins.configure("duffy", rate="0.4")
    Duffy(rate=0.4, rate_limits=None, censor_late=True, draws=None)
    """
    component = get(component) if isinstance(component, str) else component
    fields = _fields(component)
    for name, value in settings.items():
        if name not in fields:
            hint = suggestion(name, fields) if fields else "It has none."
            raise bad_option(f"{component.name!r} has no parameter {name!r}. {hint}")
        if isinstance(value, str):
            try:
                settings[name] = _convert(value.strip(), fields[name])
            except ValueError:
                kind = inspect.formatannotation(fields[name])
                raise bad_option(
                    f"{value!r} does not suit {name} of {component.name!r}, which takes {kind} "
                    f"and is now {getattr(component, name)!r}."
                ) from None
    is_command = kind_of(component) == "command"
    return component if is_command else dataclasses.replace(component, **settings)


def _convert(text: str, hint: Any) -> Any:
    """The first reading of the text that suits the type: as JSON, pairs, a list, None or itself."""
    from pydantic import ConfigDict, TypeAdapter

    # Within a list any type may have a configuration, even a dataclass that has its own.
    adapter = TypeAdapter(list[hint], config=ConfigDict(arbitrary_types_allowed=True))
    readings = [_from_json(text)] if hint is Any or re.match(r"[-\d[{]", text) else []
    readings = [x for x in readings if hint is Any or not isinstance(x, str)]
    for parse in (_from_json, str.strip):
        items = text.split(",")
        if all(":" in item for item in items):
            pairs = (item.rsplit(":", 1) for item in items)
            readings.append({parse(key): parse(value) for key, value in pairs})
        readings.append(tuple(map(parse, items)))
    for reading in [*readings, None] if text.lower() in ("none", "null") else readings:
        with suppress(ValueError):
            return adapter.validate_python([reading])[0]
    return adapter.validate_python([text])[0]


def _from_json(text: str) -> Any:
    with suppress(ValueError):
        return json.loads(text)
    return text.strip()
