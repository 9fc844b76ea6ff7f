"""The two exceptions that front ends handle. Any other is a bug."""


class VtlError(Exception):
    """Something that the user can put right. The message is one plain sentence naming the cause."""


class Cancelled(Exception):
    """The user stopped a job."""
