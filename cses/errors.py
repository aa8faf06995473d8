"""The error that bad input raises."""


class InputError(ValueError):
    """A problem, study, file or store cannot be used as given. The message names the cause."""
