"""The errors that a user can act on."""


class InputError(Exception):
    """Bad input or configuration. The message names the cause and the remedy."""
