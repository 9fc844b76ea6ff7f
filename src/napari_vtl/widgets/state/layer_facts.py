"""What a layer says about the movie in it."""

from pathlib import Path

from napari.layers import Image, Labels, Layer

from napari_vtl.model.grid import Grid
from napari_vtl.model.movie import ImageSource


def layer_source(layer: Layer) -> ImageSource | None:
    """How the layer was read, if it was we who read it: its data then has the movie."""
    movie = getattr(layer.data, "movie", None)
    return None if movie is None else movie.source


def layer_file(layer: Layer) -> Path | None:
    if source := layer_source(layer):
        return source.path
    return Path(layer.source.path) if layer.source.path else None


def layer_shape(layer: Image | Labels) -> tuple[int, ...]:
    """Time first, which is 1 for a single image, and without the colours of an RGB image."""
    shape = tuple(int(length) for length in layer.level_shapes[0][: layer.ndim])
    return (1, *shape) if layer.ndim == 2 else shape


def fits(image: Image | None, grid: Grid) -> bool:
    return image is not None and layer_shape(image) == (grid.frame_count, *grid.shape)


def same_movie(one: Image, other: Image) -> bool:
    """Whether two layers are views of one movie, such as two channels, or an image and a filtered copy."""
    files = {layer_file(one), layer_file(other)} - {None}
    series = {source.series or 0 for layer in (one, other) if (source := layer_source(layer))}
    return layer_shape(one) == layer_shape(other) and len(files) <= 1 and len(series) <= 1
