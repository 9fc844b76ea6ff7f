"""How the user wants a movie's tracks measured, and which of them."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from napari_vtl.model.errors import VtlError

if TYPE_CHECKING:  # the panel has these choices long before it needs a kernel
    from napari_vtl.model.project import Project

ANALYSIS = "analysis"  # in the project's state
TIME_UNITS = ("h", "min", "s", "frame")
LENGTH_UNITS = ("µm", "px")


class Analysis(BaseModel):
    """A unit that is None suits the movie."""

    model_config = ConfigDict(frozen=True)

    keep: str = ""  # a filter's text
    time_unit: Literal["h", "min", "s", "frame"] | None = None
    length_unit: Literal["µm", "px"] | None = None
    correct_bleaching: bool = False

    @classmethod
    def of(cls, project: "Project") -> "Analysis":
        try:
            return cls.model_validate(project.state.get(ANALYSIS, {}))
        except ValidationError as error:
            raise VtlError("The project's record of its filter and units is damaged.") from error

    @classmethod
    def asked(cls, **choices: Any) -> "Analysis":
        """What a command or a call says. None leaves a choice to the project."""
        given = {name: value for name, value in choices.items() if value is not None}
        if given.get("length_unit") in ("um", "μm"):
            given["length_unit"] = "µm"
        for kind, units in (("time", TIME_UNITS), ("length", LENGTH_UNITS)):
            if (unit := given.get(f"{kind}_unit", units[0])) not in units:
                raise VtlError(f"The {kind} unit must be one of {', '.join(units)}, not {unit!r}.")
        if not isinstance(given.get("keep", ""), str):
            raise VtlError('keep must be the text of a filter, such as "lifetime >= 6".')
        return cls(**given)

    def over(self, other: "Analysis") -> "Analysis":
        """The choices that were made here, and the other's for the rest."""
        return Analysis(**other.chosen() | self.chosen())

    def chosen(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


AS_SAVED = Analysis()  # no choice is made, so each project's own hold
