"""Other people's readers fail in many ways on a damaged file. The user gets one sentence for all of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from napari_vtl.model.errors import Cancelled, VtlError


@contextmanager
def explaining_damage(path: Path, kind: str) -> Iterator[None]:
    """`kind` is what the file should be, such as "a TIFF file"."""
    try:
        yield
    except (VtlError, Cancelled, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise VtlError(f"{path} cannot be read: {error.strerror}.") from error
        detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise VtlError(f"{path} is damaged, cut short or not {kind} ({detail}).") from error
