"""Four packages install OpenCV into the same folder, so installing or removing one can break another."""

from importlib import import_module, metadata

OURS = "opencv-python-headless"
OTHERS = ("opencv-python", "opencv-contrib-python", "opencv-contrib-python-headless")


def opencv_problem() -> str:
    """Why OpenCV does not work and what to do, in one sentence; empty if it works, whichever it is."""
    try:
        if hasattr(import_module("cv2"), "resize"):  # an uninstallation can leave an empty folder behind
            return ""
    except (ImportError, AttributeError):
        pass
    others = [name for name in OTHERS if any(True for _ in metadata.distributions(name=name))]
    cause = f"it shares its files with {' and '.join(others)}" if others else "files of it are missing"
    return (
        f"OpenCV cannot be loaded, probably because {cause}: "
        f"run `pip uninstall -y {' '.join([*others, OURS])}`, and then `pip install {OURS}`."
    )
