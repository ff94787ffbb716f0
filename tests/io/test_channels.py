"""Which channels of a microscope's file form a spectrum, and at which wavelengths."""

import struct

import numpy as np
import pytest
import tifffile
from file_makers import random_cube, write_stack
from numpy.testing import assert_allclose, assert_array_equal

from napari_hsviz import open_cube
from napari_hsviz.cube import header_of

NM = 420 + 10 * np.arange(9)


def write_czi(base, channels):
    """From (name, range) for each channel, with one pixel in each."""

    def segment(name, body):
        body += bytes(-len(body) % 32)
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    blocks = entries = b""
    for index in range(len(channels)):
        entry = struct.pack("<2siqii6xi", b"DV", 0, 544 + len(blocks), 0, 0, 3)
        for axis, start, size in ((b"X", 0, 2), (b"Y", 0, 2), (b"C", index, 1)):
            entry += struct.pack("<4siifi", axis, start, size, 0, size)
        head = (struct.pack("<iiq", 0, 0, 4) + entry).ljust(256, b"\0")
        blocks, entries = blocks + segment(b"ZISRAWSUBBLOCK", head + bytes(4)), entries + entry
    xml = "".join(
        f'<Channel Name="{name}"><DetectionWavelength><Ranges>{ends}</Ranges>'
        "</DetectionWavelength></Channel>"
        for name, ends in channels
    )
    for tag in ("Channels", "Dimensions", "Image", "Information", "Metadata", "ImageDocument"):
        xml = f"<{tag}>{xml}</{tag}>"
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(channels)) + entries)
    text = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml.encode())
    start = 544 + len(blocks)
    head = struct.pack("<4i32xiqqiq", 1, 0, 0, 0, 0, start, start + len(directory), 0, 0)
    path = base.with_suffix(".czi")
    path.write_bytes(segment(b"ZISRAWFILE", head.ljust(512, b"\0")) + blocks + directory + text)
    return path


def write_ome(base, values, along="C", channels="", before="", modulo=""):
    sizes = dict(zip("YX", values.shape[1:], strict=True)) | dict.fromkeys("ZCT", 1)
    stated = " ".join(f'Size{a}="{n}"' for a, n in (sizes | {along: len(values)}).items())
    xml = (
        f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        f'{before}<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" '
        f'{stated}>{channels}<TiffData/></Pixels><AnnotationRef ID="Annotation:0"/></Image>'
        '<StructuredAnnotations><XMLAnnotation ID="Annotation:0" '
        f'Namespace="openmicroscopy.org/omero/dimension/modulo"><Value><Modulo>{modulo}</Modulo>'
        "</Value></XMLAnnotation></StructuredAnnotations></OME>"
    )
    path = base.with_suffix(".ome.tif")
    tifffile.imwrite(path, values, description=xml, metadata=None, photometric="minisblack")
    return path


@pytest.mark.parametrize("other", [("T PMT", ""), ("T-PMT", "300-900"), ("Ch2", "400-700")])
@pytest.mark.parametrize("place", [0, 9])
def test_an_extra_detector_does_not_cost_the_wavelengths(other, place, base):
    channels = [(f"ChS{nm}", f"{nm - 5}-{nm + 5}") for nm in NM]
    channels.insert(place, other)
    cube = open_cube(write_czi(base, channels))
    assert np.flatnonzero(~cube.good_bands).tolist() == [place]
    assert_allclose(cube.wavelengths[cube.good_bands], NM)
    assert_allclose(header_of(cube).widths, 10)
    assert other[0] in " ".join(cube.notes)


def test_ranges_inside_one_another_are_no_spectrum_but_a_sliding_window_is(base):
    split = [(edge, ends) for edge in NM for ends in (f"400-{edge}", f"{edge}-650")]
    cube = open_cube(write_czi(base, split))
    assert cube.axis is None
    assert "overlap" in " ".join(cube.notes)
    sliding = [("", f"{nm - 15}-{nm + 15}") for nm in NM]
    assert_allclose(open_cube(write_czi(base, sliding)).wavelengths, NM)


@pytest.mark.parametrize(("label", "last", "count"), [("{}", "ChD", 5), ("trans {} nm", None, 6)])
def test_wavelengths_in_names_beside_transmitted_light(label, last, count, base, values):
    labels = [label.format(nm) for nm in NM[:5]] + [last or label.format(NM[5])]
    path = write_stack(base, values, imagej=True, metadata={"axes": "CYX", "Labels": labels})
    cube = open_cube(path)
    assert_allclose(cube.wavelengths[cube.good_bands], NM[:count])


@pytest.mark.parametrize("along", "CZT")
def test_omes_axis_of_wavelengths(along, base, values):
    labels = "".join(f"<Label>{nm / 1000}</Label>" for nm in NM[:6])
    for rest, expected in (
        ('Unit="nm" Start="400.1" Step="0.1" End="400.6">', 400.1 + np.arange(6) / 10),
        (f'Unit="um">{labels}', NM[:6]),
    ):
        modulo = f'<ModuloAlong{along} Type="lambda" {rest}</ModuloAlong{along}>'
        cube = open_cube(write_ome(base, values, along, modulo=modulo))
        assert_array_equal(cube.data, values)
        assert_allclose(cube.wavelengths, expected)


def test_wavelengths_are_the_bands_even_beside_more_channels(base):
    values = random_cube((12, 7, 9))
    modulo = '<ModuloAlongC Type="lambda" Unit="nm" Start="420" Step="10" End="440"/>'
    cube = open_cube(write_ome(base, values, modulo=modulo), variable="C=1")
    assert_array_equal(cube.data, values[3:6])
    assert_allclose(cube.wavelengths, NM[:3])


def test_lifetimes_are_not_wavelengths(base, values):
    modulo = '<ModuloAlongT Type="lifetime" Unit="ps" Start="400" Step="100" End="900"/>'
    cube = open_cube(write_ome(base, values, "T", modulo=modulo))
    assert cube.axis is None
    assert "lifetime" in " ".join(cube.notes)


def test_omes_emission_filters(base, values):
    filters = "".join(
        f'<Filter ID="F{nm}"><TransmittanceRange CutIn="{nm - 4}" CutOut="{nm + 4}"/></Filter>'
        for nm in NM
    )
    channels = "".join(
        f'<Channel ExcitationWavelength="405"><LightPath><EmissionFilterRef ID="F{nm}"/>'
        "</LightPath></Channel>"
        for nm in NM[:5]
    )
    before = f"<Instrument>{filters}</Instrument>"
    cube = open_cube(write_ome(base, values, channels=channels + "<Channel/>", before=before))
    assert_allclose(cube.wavelengths[cube.good_bands], NM[:5])
