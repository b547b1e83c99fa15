"""The one error that a user is meant to read."""


class KnockonError(Exception):
    """A mistake in the input or the set-up. Its message names the place and the cause."""
