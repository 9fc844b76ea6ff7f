"""Files that we do not read, by their real names and with the way to convert them."""

from pathlib import Path

from napari_vtl.model.errors import VtlError

_AS_CSV = "save the table as CSV"
_IN_FIJI = "open it in Fiji with Bio-Formats, and save it as a TIFF"
_NO_PICKLE = "a Python pickle, which could run code and is never opened"

_KINDS = {  # endings: what it is, and what to do
    ".xlsx .xlsm .xlsb": ("an Excel workbook", _AS_CSV),
    ".ods .numbers": ("a spreadsheet", _AS_CSV),
    ".parquet .feather .arrow": ("an Arrow or Parquet table", _AS_CSV),
    ".rds .rdata .rda": ("data saved by R", "save the table with write.csv"),
    ".mat": ("a MATLAB file", "save tables with writetable, and images as TIFF with imwrite"),
    ".pkl .pickle .pt .pth .joblib": (_NO_PICKLE, "save tables as CSV, and images as TIFF"),
    ".db .sqlite": ("a database", "export its table of cells as CSV"),
    ".json .geojson": ("a JSON file", "save the cells as a CSV table, or as label images"),
    ".gz .bz2 .xz .7z .rar .tar .tgz": ("a compressed archive", "unpack it"),
    ".mastodon": ("a Mastodon project", "export its tables Spot and Link as CSV, and open the first"),
    ".ilp": ("an ilastik project", "export its tracking result as CSV-Table, or its objects as TIFF or HDF5"),
    ".cpproj .cppipe": ("a CellProfiler pipeline", "open the table that its ExportToSpreadsheet writes"),
    ".qpdata .qpproj": (
        "a QuPath file",
        "export its measurements as a table, or its objects as label images",
    ),
    ".ims": (
        "an Imaris file",
        f"for its tracks export the statistic Position as CSV; for its images {_IN_FIJI}",
    ),
    ".nd": ("MetaMorph's list of a movie's files", "open the folder that it is in"),
    ".htd": ("ImageXpress's description of a plate", "open the folder that it is in"),
    ".oib .oif .oir .vsi .ets": ("an Olympus image", _IN_FIJI),
    ".zvi": ("a Zeiss AxioVision image", _IN_FIJI),
    ".lof .xlef .lei .scn": ("a Leica image", _IN_FIJI),
    ".dv .r3d": ("a DeltaVision image", _IN_FIJI),
    ".sld .sldy": ("a SlideBook file", _IN_FIJI),
    ".mvd2": ("a Volocity library", _IN_FIJI),
    ".flex": ("an Opera image", _IN_FIJI),
    ".c01 .dib": ("a Cellomics image", _IN_FIJI),
    ".dcimg .cxd .his": ("a Hamamatsu recording", _IN_FIJI),
    ".ics .ids": ("an ICS image", _IN_FIJI),
    ".mrc .nii .nrrd .dcm .klb .mha": ("a volume image", _IN_FIJI),
    ".gif .webp .jp2 .heic": ("a picture in a format that is not read", "save it as TIFF or PNG"),
    ".wmv .mpg .mpeg .flv": ("a video in a format that is not read", "save it as AVI, MP4 or a TIFF stack"),
    ".n5": ("an N5 folder", "open it in Fiji, and save it as a TIFF or as OME-Zarr"),
}
_BY_SUFFIX = {suffix: kind for suffixes, kind in _KINDS.items() for suffix in suffixes.split()}
_WORKBOOK_MARKS = (b"\xd0\xcf\x11\xe0", b"PK\x03\x04")


def refuse_foreign(path: Path) -> None:
    """Raise if this is a kind of file that we know and do not read."""
    kind = _BY_SUFFIX.get(path.suffix.lower())
    if path.suffix.lower() in (".xls", ".csv") and first_bytes(path, 4) in _WORKBOOK_MARKS:
        kind = _BY_SUFFIX[".xlsx"]
    if kind and path.exists():
        raise VtlError(f"{path} is {kind[0]}: {kind[1]}.")


def first_bytes(path: Path, count: int) -> bytes:
    """Empty if the file cannot be read, which its reader will explain."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError:
        return b""
