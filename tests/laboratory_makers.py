"""Small files of laboratories' formats: by their libraries where those write, else by hand."""

import struct

import h5py
import numpy as np
from astropy.io import fits
from pyimzml.ImzMLWriter import ImzMLWriter


def write_lif(path, images):
    """From {name: uint16 ([depths,] bands, rows, cols)}, as sweeps from 500 nm in steps of 10."""
    elements, blocks = "", b""
    for index, (name, values) in enumerate(images.items()):
        steps = [(3, 0, 1e-6), (5, 5e-7, 1e-8), (2, 0, 5e-7), (1, 0, 2.5e-7)][-values.ndim :]
        dimensions = "".join(
            f'<DimensionDescription DimID="{kind}" NumberOfElements="{size}" Origin="{origin}" '
            f'Length="{step * (size - 1)}" Unit="m" BytesInc="{stride}" BitInc="0"/>'
            for (kind, origin, step), size, stride in zip(
                steps, values.shape, values.strides, strict=True
            )
        )
        zeros = "DataType ChannelTag Min Max BytesInc BitInc IsLUTInverted"
        channel = " ".join(f'{key}="0"' for key in zeros.split())
        channel += ' Resolution="16" NameOfMeasuredQuantity="" Unit="" LUTName="Gray"'
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>'
            f"<ChannelDescription {channel}/></Channels><Dimensions>{dimensions}</Dimensions>"
            f'</ImageDescription></Image></Data><Memory Size="{values.nbytes}" '
            f'MemoryBlockID="M{index}"/></Element>'
        )
        blocks += struct.pack("<IIBQBI", 0x70, 18, 0x2A, values.nbytes, 0x2A, 2)
        blocks += f"M{index}".encode("utf-16-le") + values.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Data/><Children>'
        f"{elements}</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    path.with_suffix(".lif").write_bytes(head + xml.encode("utf-16-le") + blocks)
    return path.with_suffix(".lif")


def write_wdf(path, values, pixels=None, collected=None):
    """A map in steps of 2 by 3 µm, measured in the order of `pixels`. The shifts fall to 100."""
    bands, rows, cols = values.shape
    down, across = np.transpose(list(np.ndindex(rows, cols)) if pixels is None else pixels)

    def block(name, data):
        return name + struct.pack("<IQ", 0, 16 + len(data)) + data

    origins = b"".join(
        struct.pack("<II16s", kind, 5, b"") + np.asarray(places, "<f8").tobytes()
        for kind, places in ((3, 10 + 3 * across), (4, -5 + 2 * down))
    )
    sizes = struct.pack("<IQQ4I", bands, len(down), collected or len(down), 1, 1, bands, 2)
    blocks = [
        block(b"WDF1", (bytes(44) + sizes).ljust(496, b"\0")),
        block(b"XLST", struct.pack(f"<II{bands}f", 19, 1, *range(100 * bands, 0, -100))),
        block(b"WMAP", struct.pack("<II6f4I", 0, 0, 10, -5, 0, 3, 2, 1, cols, rows, 1, 0)),
        block(b"ORGN", struct.pack("<I", 2) + origins),
        block(b"DATA", values[::-1, down, across].T.astype("<f4").tobytes()),
    ]
    path.with_suffix(".wdf").write_bytes(b"".join(blocks))
    return path.with_suffix(".wdf")


def write_imzml(path, spectra, **options):
    """From {(row, col): (m/z, intensities)}."""
    with ImzMLWriter(str(path.with_suffix(".imzML")), **options) as writer:
        for (row, col), (masses, intensities) in spectra.items():
            writer.addSpectrum(masses, intensities, (col + 1, row + 1, 1))
    return path.with_suffix(".imzML")


def write_fits(path, values, kind=fits.ImageHDU, ending=".fits", **cards):
    unit = kind(values, name="SCI")
    unit.header.update(cards)
    variance = fits.ImageHDU(np.ones(values.shape), name="VAR")
    fits.HDUList([fits.PrimaryHDU(), variance, unit]).writeto(path.with_suffix(ending))
    return path.with_suffix(ending)


def write_hspy(path, values, *axes):
    with h5py.File(path.with_suffix(".hspy"), "w") as file:
        file.attrs["file_format"] = "HyperSpy"
        file["Experiments/map/data"] = values
        for index, axis in enumerate(axes):
            file.create_group(f"Experiments/map/axis-{index}").attrs.update(axis)
    return path.with_suffix(".hspy")


def write_pds(path, values):
    """The detached label of a PDS 3 image whose bands run from 1 µm in steps of 0.5."""
    bands, rows, cols = values.shape
    path.with_suffix(".img").write_bytes(values.astype(">i2").tobytes())
    centers = ",\n  ".join(str(1 + band / 2) for band in range(bands))
    path.with_suffix(".lbl").write_text(
        f"PDS_VERSION_ID = PDS3\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = {2 * cols}\n"
        f'^IMAGE = "{path.stem}.img"\nOBJECT = IMAGE\n LINES = {rows}\n LINE_SAMPLES = {cols}\n'
        f" BANDS = {bands}\n SAMPLE_TYPE = MSB_INTEGER\n SAMPLE_BITS = 16\n"
        " BAND_STORAGE_TYPE = BAND_SEQUENTIAL\n SCALING_FACTOR = 0.5\n"
        f" BAND_BIN_CENTER = ({centers})\n BAND_BIN_UNIT = MICROMETER\nEND_OBJECT = IMAGE\nEND\n"
    )
    return path.with_suffix(".lbl")


def write_qube(path, values, axes, suffix=(0, 0, 0), *entries, kind="SUN_INTEGER", corners=True):
    """A PDS 3 qube, written item by item. `axes` are its AXIS_NAME, and the first runs fastest."""
    stored = values.transpose([("BAND", "LINE", "SAMPLE").index(axis) for axis in axes])
    items = b""
    for reversed_place in np.ndindex(*np.add(stored.shape, suffix)[::-1]):
        place = reversed_place[::-1]
        beyond = np.greater_equal(place, stored.shape).sum()
        if not beyond:
            items += stored[(*place, None)].tobytes()
        elif beyond == 1 or corners:
            items += b"\x7f" * 4
    lines = ["PDS_VERSION_ID = PDS3", "RECORD_BYTES = 512 /* ^QUBE = 9 */", "^QUBE = 5"]
    lines += ['NOTE = "A remark, in which a line says\r\nEND\r\n"', "OBJECT = QUBE", "AXES = 3"]
    lines += [f"AXIS_NAME = ({','.join(axes)})", f"CORE_ITEMS = {stored.shape}"]
    lines += [f"CORE_ITEM_BYTES = {values.itemsize}", f"CORE_ITEM_TYPE = {kind}"]
    lines += [f"SUFFIX_ITEMS = {suffix}", "SUFFIX_BYTES = 4", *entries, "END_OBJECT", "END", ""]
    path.with_suffix(".qub").write_bytes("\r\n".join(lines).encode().ljust(2048) + items)
    return path.with_suffix(".qub")
