"""Unstained cells are rougher than their background. This measures that, and their size by it."""

import math

import cv2
import numpy as np
from skimage.filters import threshold_otsu

from napari_vtl.model.job import Job
from napari_vtl.model.settings.fields import Auto, Varying
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.preprocess.planes import each_plane
from napari_vtl.segment import morphology
from napari_vtl.segment.basins import basins
from napari_vtl.segment.blur import blur
from napari_vtl.segment.lighting import lighting
from napari_vtl.segment.look import FALLBACK_DIAMETER, Look, tidy
from napari_vtl.segment.noise import noise_at, noise_gain
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import smooth_upright, threshold
from napari_vtl.segment.step import Step

LEAST_RADIUS = 1.5  # px; in a smaller window, noise has too uneven a texture
_FIRST_RADIUS = 2.5  # px, while the cells' size is unknown
_RADIUS = 0.06  # cell diameters, once it is known
_BRIDGE = 0.1  # cell diameters; half the widest gap in a rim
_WIDEST_RIM = 0.3  # cell diameters
_STEEP = 0.9  # the share of the steepest slope at which a cell begins
_SMOOTHING = (0.7, 0.01)  # the least in px, and in cell diameters: texture lives in fine detail
_OVER_NOISE = (
    1.8,
    3.0,
)  # the least threshold, and one that is always enough, in units of the noise's texture
_OF_CELLS = (0.15, 0.4)  # the same as a share of the cells' texture


def local_deviation(image: np.ndarray, radius: float, window: str = "gaussian") -> np.ndarray:
    """The root of the thesis's local variance, (2.9) or (2.11), in each z-plane. It scales as brightness."""
    if window == "gaussian":
        sigma = (0, radius, radius)[-image.ndim :]
        mean, square = blur(image, sigma), blur(image * image, sigma)
    else:
        reach = max(round(radius * math.sqrt(3)), 1)  # as wide, by variance, as that Gaussian
        shape = cv2.MORPH_RECT if window == "square" else cv2.MORPH_ELLIPSE
        kernel = cv2.getStructuringElement(shape, (2 * reach + 1,) * 2).astype(np.float32)
        kernel /= kernel.sum()
        mean, square = (
            each_plane(lambda plane: cv2.filter2D(plane, -1, kernel, borderType=cv2.BORDER_REFLECT), power)
            for power in (image, image * image)
        )
    square -= mean * mean
    return np.sqrt(np.maximum(square, 0, out=square), out=square)


def textured(frame: Frame, texture: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return filled_and_trimmed(threshold(frame, texture, settings, scale), settings, scale)


def filled_and_trimmed(mask: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """A smooth cell is only a rim, so gaps in that are bridged to fill it. All within each z-plane."""
    radius, aspect = _BRIDGE * scale.diameter, scale.aspect[-2:]
    max_hole = scale.length(settings.max_hole)

    def of_plane(plane: np.ndarray) -> np.ndarray:
        wide = morphology.dilate(plane, radius, aspect)
        holes = morphology.fill_holes(wide, max_hole) & ~wide
        filled = morphology.fill_holes(plane | morphology.dilate(holes, radius + 1, aspect), max_hole)
        return morphology.erode(filled, scale.length(settings.trim), aspect)

    return each_plane(of_plane, mask)


TEXTURED = Step(
    "mask", "Above the threshold", textured, ("smoothed", "filtered"), ("threshold", "max_hole", "trim")
)


def threshold_and_trim(
    sample: Sample,
    settings: SegmentSettings,
    given: Varying | Auto,
    radius: Varying,
    window: str = "gaussian",
) -> tuple[float, float]:
    """The automatic threshold, and the trim that suits it or the `given` one."""
    reach = max(float(np.mean(radius)), LEAST_RADIUS / float(np.asarray(settings.cell_diameter).mean()))
    level = texture_threshold(sample, settings, reach, window)
    used = level if isinstance(given, str) else float(np.mean(given))
    return level, _texture_rim(sample, settings, used, reach, window)


def texture_threshold(
    sample: Sample, settings: SegmentSettings, radius: float, window: str = "gaussian"
) -> float:
    """For `local_deviation` of the smoothed frames, with a radius in cell diameters."""

    def measure() -> tuple[float, float]:
        textures = []
        for number, frame in list(sample.frames.items())[::2]:
            scale = Scale.of_frame(sample.grid, number, settings)
            image = smooth_upright(frame, settings, scale).image
            textures.append(_known(local_deviation(image, radius * scale.diameter, window), frame))
        return _parting_level(np.concatenate(textures), _noise(sample, scale.length(settings.smoothing)))

    key = ("texture", settings.cell_diameter, settings.smoothing, settings.even_light, radius, window)
    level, cells = sample.once(key, measure)
    return tidy(max(level, settings.faintest * cells))


def look_by_texture(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    if isinstance(given.cell_diameter, str):
        return with_diameter(patch_diameter(sample, 1, job))
    return with_diameter(given.cell_diameter)


def with_diameter(diameter: float | tuple[float, float]) -> Look:
    return Look(diameter=diameter, smoothing=max(_SMOOTHING[0], _SMOOTHING[1] * float(np.mean(diameter))))


def rough_patches(sample: Sample, diameter: float | None) -> list[tuple[np.ndarray, np.ndarray]]:
    """For a few planes, the image and a row of y, x and width for each rough patch in it."""
    radius = max(_RADIUS * diameter, LEAST_RADIUS) if diameter else _FIRST_RADIUS
    planes = busiest_planes(sample)
    textures = [local_deviation(blur(plane.image, _SMOOTHING[0]), radius) for plane in planes]
    known = np.concatenate([_known(texture, plane) for texture, plane in zip(textures, planes, strict=True)])
    level = _parting_level(known, _noise(sample, _SMOOTHING[0]))[0]
    masks = [
        morphology.fill_holes(_rough(texture, level, plane), diameter or min(texture.shape) / 4)
        for plane, texture in zip(planes, textures, strict=True)
    ]
    rim = _rim(planes, masks, _WIDEST_RIM * diameter if diameter else 4 * radius)
    found = []
    for plane, wide in zip(planes, masks, strict=True):
        mask = morphology.erode(wide, rim, (1, 1))
        depth = blur(morphology.depth(mask, (1, 1)), 1)
        # On a log scale, a waist counts by its share of the cell's width, whatever that is.
        labels, _ = basins(np.log(depth + 1), mask, 0.1, mask, (1, 1))
        patches = []
        for patch in morphology.labelled(labels):
            width = morphology.width(patch.mask)
            if width > 3:
                patches.append((*patch.pixels().mean(axis=0), width))
        found.append((plane.image, np.array(patches).reshape(-1, 3)))
    return found


def _texture_rim(
    sample: Sample, settings: SegmentSettings, threshold: float, radius: float, window: str = "gaussian"
) -> float:
    """How far, in cell diameters, the thresholded texture reaches beyond the cells' edges."""
    scale = Scale.of_frame(sample.grid, sample.grid.frame_count // 2, settings)

    def measure() -> float:
        planes, masks = busiest_planes(sample), []
        for plane in planes:
            image = blur(plane.image, scale.length(settings.smoothing))
            mask = _rough(local_deviation(image, radius * scale.diameter, window), threshold, plane)
            masks.append(morphology.fill_holes(mask, scale.diameter))
        return tidy(_rim(planes, masks, _WIDEST_RIM * scale.diameter) / scale.diameter)

    return sample.once(("rim", scale, settings.smoothing, threshold, radius, window), measure)


def _rough(texture: np.ndarray, level: float, plane: Frame) -> np.ndarray:
    return texture > level if plane.missing is None else (texture > level) & ~plane.missing


def _rim(planes: list[Frame], masks: list[np.ndarray], widest: float) -> float:
    """The window sees a cell from outside it, and so does a halo. Its edge is where the slope is steepest."""
    count = int(widest) + 2
    pixels, slopes = np.zeros((2, count))
    for plane, mask in zip(planes, masks, strict=True):
        depth = np.rint(morphology.depth(mask, (1, 1))).astype(np.intp)
        near = mask & (depth < count)
        image = blur(plane.image, 1)
        slope = np.hypot(cv2.Sobel(image, -1, 0, 1)[near], cv2.Sobel(image, -1, 1, 0)[near])
        pixels += np.bincount(depth[near], minlength=count)
        slopes += np.bincount(depth[near], slope, minlength=count)
    profile = slopes / np.maximum(pixels, 0.2 * pixels.max() + 1)
    return max(float(np.argmax(profile >= _STEEP * profile.max())) - 0.5, 0)


def busiest_planes(sample: Sample, every: int = 2) -> list[Frame]:
    """A plane of some frames of the sample, in even light."""
    planes = []
    for frame in list(sample.frames.values())[::every]:
        image = frame.image - lighting(frame)
        plane = () if image.ndim == 2 else int(image.std(axis=(1, 2)).argmax())
        planes.append(Frame(image[plane], None if frame.missing is None else frame.missing[plane]))
    return planes


def patch_diameter(sample: Sample, power: int, job: Job) -> float:
    """The median width of the rough patches, weighted by a power of it so that specks count for little."""
    return sample.once(("patch diameter", power), lambda: _diameter(sample, power, job))


def _diameter(sample: Sample, power: int, job: Job) -> float:
    diameter = None
    for done in range(2):
        job.progress("Measuring cells", done, 2)
        widths = np.concatenate([patches[:, 2] for _, patches in rough_patches(sample, diameter)])
        if not len(widths):
            break
        diameter = tidy(float(np.quantile(widths, 0.5, weights=widths**power, method="inverted_cdf")))
    return diameter or FALLBACK_DIAMETER


def _known(texture: np.ndarray, frame: Frame) -> np.ndarray:
    texture = texture[..., ::2, ::2]
    return texture.ravel() if frame.missing is None else texture[~frame.missing[..., ::2, ::2]]


def _noise(sample: Sample, smoothing: float) -> float:
    """The texture that noise alone has after a blur of so many pixels."""
    frames = list(sample.frames.values())[::2]
    noise = sample.once("fine noise", lambda: np.median([noise_at(f, 0, sample.noise) for f in frames]))
    side = 8 * int(smoothing + 1) + 1
    return float(noise) * noise_gain(lambda impulse: blur(impulse, smoothing), (side, side))


def _parting_level(textures: np.ndarray, noise: float) -> tuple[float, float]:
    """The threshold between background and cells, and the cells' typical texture.

    Otsu's method always parts something, so it is held above the noise, and below cells that fill the frame.
    """
    least = max(_OVER_NOISE[0] * noise, 1e-3)
    rough = textures[textures > least]
    if len(rough) < 2:
        return least, least
    level = math.exp(threshold_otsu(np.log(np.maximum(textures, least / 2))))
    cells = float(np.median(rough[rough >= min(level, rough.max())]))
    enough = max(_OVER_NOISE[1] * noise, _OF_CELLS[1] * cells)
    return max(min(level, enough), least, _OF_CELLS[0] * cells), cells
