"""The exceptions that front ends handle. Any other is a bug."""

from collections.abc import Sequence


class VtlError(Exception):
    """Something that the user can put right. The message is one plain sentence naming the cause."""


class NeedsOption(VtlError):
    """A file can be read in more than one way. `option`, a keyword of the Python API, settles it."""

    def __init__(self, cause: str, advice: str, option: str, choices: Sequence[str] = ()) -> None:
        """`advice` has {} where the option is named. `choices` name its values, from 0, if they are known."""
        super().__init__(cause, advice, option)
        self.cause, self.advice, self.option, self.choices = cause, advice, option, choices

    def __str__(self) -> str:
        return self.worded(f"--{self.option.replace('_', '-')}")

    def worded(self, option_name: str) -> str:
        """The sentence with a front end's own name for the option."""
        return f"{self.cause}: {self.advice.replace('{}', option_name)}."


class Cancelled(Exception):
    """The user stopped a job."""
