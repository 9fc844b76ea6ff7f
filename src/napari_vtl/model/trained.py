"""A trained model as it is stored: in a JSON file, and as the text of the setting `link.model`."""

from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

FORMAT, FORMAT_VERSION = "napari-vtl model", 1

# "cell" and "cluster" together give the count: none or some, and then one or several.
Question = Literal["cell", "cluster", "link", "division", "death"]
QUESTIONS: tuple[Question, ...] = get_args(Question)
Number = Annotated[float, Field(ge=-1e6, le=1e6)]


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Classifier(_Stored):
    """Log odds: `intercept`, `trust` times the built-in log odds, and the weighted standardised features."""

    intercept: Number
    trust: Number
    features: dict[str, tuple[Number, Annotated[float, Field(ge=1e-6, le=1e6)], Number]]  # mean, SD, weight


class TrainedModel(_Stored):
    format: Literal["napari-vtl model"] = "napari-vtl model"
    version: Literal[1] = 1
    name: str = ""
    dimensions: Literal[2, 3]
    needs_outlines: bool
    needs_images: bool
    further_cell: float = Field(0.5, gt=0, lt=1)  # that a cluster holds yet another cell: 1 − ρ in (3.8)
    classifiers: dict[Question, Classifier]

    def text(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_text(cls, text: str) -> "TrainedModel":
        return cls.model_validate_json(text)
