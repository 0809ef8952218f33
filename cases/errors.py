"""The error for input that a user must correct."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place in it and the cause."""
