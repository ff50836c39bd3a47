"""What the scheduler raises."""


class InputError(ValueError):
    """A file or an argument is wrong. The message names the file, the field and the mend."""


class OutOfReachError(InputError):
    """No user can be served on these channels, even alone."""
