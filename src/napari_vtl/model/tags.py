"""Named and coloured groups of cells (§5.5.11).

A tag remembers where its cells were seen, and not their numbers. So it stays with them when corrections
renumber the tracks, and when the movie is segmented or tracked again.
"""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError

from napari_vtl.model.errors import VtlError

if TYPE_CHECKING:  # the panel lists tags without needing a kernel
    from napari_vtl.model.project import Project

_PREFIX = "tag:"  # of its name, in the project's state
NO_TAG = "no tag"
# Okabe and Ito's, without their black.
TAG_COLOURS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#f0e442")


class Tag(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    name: str
    colour: Annotated[str, StringConstraints(pattern=r"^#[0-9a-fA-F]{6}$")]
    inherited: bool = True  # by the daughters of its cells, and by theirs
    places: list[list[float]] = []  # a frame and a position in pixels, on each track that was given the tag

    def stored(self) -> dict[str, Any]:
        return self.model_dump(exclude={"name"})


def state_key(name: str) -> str:
    return _PREFIX + name


def tags_of(project: "Project") -> list[Tag]:
    """In the order of their names."""
    keys = sorted((key for key in project.state if str(key).startswith(_PREFIX)), key=str.casefold)
    try:
        tags = [Tag(name=key.removeprefix(_PREFIX), **project.state[key]) for key in keys]
        if any(len(place) != 1 + project.lineage.grid.ndim for tag in tags for place in tag.places):
            raise TypeError("a place has the wrong length")
    except (ValidationError, TypeError) as error:
        raise VtlError("The project's record of its tags is damaged.") from error
    return tags
