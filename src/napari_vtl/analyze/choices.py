"""What the user can choose about a plot."""

from dataclasses import dataclass

GROUPS = {
    "condition": "Condition",
    "tags": "Tag",
    "generation": "Generation",
    "fate": "Fate",
    "movie": "Movie",
}
STYLES = {"histogram": "Histogram", "cumulative": "Cumulative", "scatter": "Scatter"}
SCOPES = {"all": "All cells", "clone": "Selected clone", "cell": "Selected cell"}
ALIGNMENTS = {
    "movie": "From the start",
    "birth": "From birth",
    "division": "Around division",
    "death": "Until death",
}
TRACKS = {"all": "All tracks", "whole": "Whole lives only"}


@dataclass(frozen=True, kw_only=True)
class Choices:
    measurement: str = "speed"
    against: str = "area"  # what goes along x when there are two measurements
    group: str = "condition"
    style: str = "histogram"
    scope: str = "all"
    tracks: str = "all"
    align: str = "movie"
    movie: str | None = None  # for plots of one movie; the first if None
    selected_track: int | None = None  # in that movie
