"""What lifetab raises and warns with."""


class LifetabError(Exception):
    """Base of every error that lifetab raises on purpose."""


class InputError(LifetabError, ValueError):
    """The data or an argument cannot give a right answer. The message names the fix."""


class PluginError(LifetabError):
    """A plugin broke its contract. The message names the plugin."""


class LifetabWarning(UserWarning):
    """A result stands, but rests on something that its reader should know."""
