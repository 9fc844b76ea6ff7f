"""Ways of saving a movie that no library at hand offers."""

import struct

import numpy as np
import zarr


def pixels(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def read_all(movie):
    return np.stack(list(movie))


def save_ome_zarr(path, array, axes, scale=None, *, version="0.4"):
    """With a second level of half the size, as a pyramid has."""
    kinds = {"t": {"type": "time", "unit": "minute"}, "c": {"type": "channel"}}
    described = [{"name": name, **kinds.get(name, {"type": "space", "unit": "micrometer"})} for name in axes]
    steps = [{"type": "scale", "scale": scale or [1] * array.ndim}]
    levels = [{"path": name, "coordinateTransformations": steps} for name in ("s0", "s1")]
    pyramid = {"multiscales": [{"version": version, "axes": described, "datasets": levels}]}
    group = zarr.create_group(
        path,
        zarr_format=3 if version == "0.5" else 2,
        attributes={"ome": pyramid} if version == "0.5" else pyramid,
    )
    group.create_array("s0", data=array)
    group.create_array("s1", data=array[..., ::2, ::2])


def save_lif(path, array, microns, seconds, kinds=(1, 2, 4)):
    """A Leica file of 16-bit pixels with the axes t, y, x, or others: `kinds` are Leica's numbers."""
    frames, height, width = array.shape
    dimensions = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{length}" Origin="0" '
        f'Length="{(length - 1) * step}" Unit="{unit}" BitInc="0" BytesInc="{stride}"/>'
        for number, length, step, unit, stride in [
            (kinds[0], width, microns * 1e-6, "m", 2),
            (kinds[1], height, microns * 1e-6, "m", 2 * width),
            (kinds[2], frames, seconds, "s", 2 * width * height),
        ]
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all" UniqueID="1"><Data><Experiment/></Data>'
        '<Memory Size="0" MemoryBlockID="MemBlock_0"/><Children>'
        '<Element Name="well" UniqueID="2"><Data><Image>'
        '<ImageDescription><Channels><ChannelDescription DataType="0" ChannelTag="0" Resolution="16" '
        'NameOfMeasuredQuantity="" Min="0" Max="65535" Unit="" LUTName="Gray" IsLUTInverted="0" BytesInc="0" '
        f'BitInc="0"/></Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>'
        f'<Memory Size="{array.nbytes}" MemoryBlockID="MemBlock_1"/>'
        "<Children/></Element></Children></Element>"
        "</LMSDataContainerHeader>"
    )
    name = "MemBlock_1"
    path.write_bytes(
        struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
        + xml.encode("utf-16-le")
        + struct.pack("<IIBQBI", 0x70, 2 * len(name) + 14, 0x2A, array.nbytes, 0x2A, len(name))
        + name.encode("utf-16-le")
        + array.astype("<u2").tobytes()
    )


def save_nd2(path, array, microns, seconds, has_period=True):
    """A Nikon file of 16-bit pixels with the axes t, y, x."""
    frames, height, width = array.shape
    sizes = {"uiWidth": width, "uiWidthBytes": 2 * width, "uiHeight": height, "uiSequenceCount": frames}
    depth = {"uiComp": 1, "uiBpcInMemory": 16, "uiBpcSignificant": 16}
    period = 1000.0 * seconds
    loop = {"uiCount": frames, "dStart": 0.0, "dPeriod": period * has_period, "dDuration": period * frames}
    loop |= dict.fromkeys(["dAvgPeriodDiff", "dMaxPeriodDiff", "dMinPeriodDiff"], period)
    plane = {
        "sDescription": "cells",
        "uiColor": 255,
        "uiCompCount": 1,
        "uiModalityMask": 1,
        "uiSampleIndex": 0,
    }
    plane["pFluorescentProbe"] = {"m_sName": "GFP"}
    picture = {"dCalibration": float(microns), "bCalibrated": 1, "dAspect": 1.0}
    picture["sPicturePlanes"] = {"uiCount": 1, "uiCompCount": 1, "sPlaneNew": {"a0": plane}}
    chunks = {
        b"ImageAttributesLV!": _nikon_value("SLxImageAttributes", sizes | depth),
        b"ImageMetadataLV!": _nikon_value("SLxExperiment", {"eType": 1, "uLoopPars": loop}),
        b"ImageMetadataSeqLV|0!": _nikon_value("SLxPictureMetadata", picture),
        b"CustomData|AcqTimesCache!": (np.arange(frames) * period).tobytes(),
        **{
            b"ImageDataSeq|%d!" % t: bytes(8) + frame.astype("<u2").tobytes() for t, frame in enumerate(array)
        },
    }

    def chunk(name, content):
        return struct.pack("<IIQ", 0x0ABECEDA, len(name), len(content)) + name + content

    data, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0")), b""
    for name, content in chunks.items():
        index += name + struct.pack("<QQ", len(data), len(content))
        data += chunk(name.ljust(4072, b"\0"), content)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(data))
    path.write_bytes(data + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))


def _nikon_value(name, value):
    kind = {int: 3, float: 6, str: 8, dict: 11}[type(value)]
    head = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        body = b"".join(_nikon_value(*item) for item in value.items())
        return (
            head + struct.pack("<IQ", len(value), len(head) + 12 + len(body)) + body + bytes(8 * len(value))
        )
    if isinstance(value, str):
        return head + f"{value}\0".encode("utf-16-le")
    return head + struct.pack("<I" if kind == 3 else "<d", value)
