"""Errors and warnings whose text is meant for the user: the cause, then the remedy."""

import warnings


class ImplicitArapError(Exception):
    """Something the user can act on. Anything else that is raised is a bug."""


class InputError(ImplicitArapError, ValueError):
    """A mesh, handle, setting or file that cannot be used."""


class ImplicitArapWarning(UserWarning):
    """The work went on, but not quite as asked."""


def warn(message: str) -> None:
    warnings.warn(message, ImplicitArapWarning, stacklevel=2)
