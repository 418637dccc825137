"""Errors of the application. Each message names the cause and the remedy."""


class UsageError(Exception):
    """The command or its config asks for something that cannot be done."""
