import json
import struct

import numpy as np
import pytest
import rasterio
import tifffile
from file_makers import (
    UTM,
    bands_last,
    braced,
    random_cube,
    stored,
    write_envi,
    write_geotiff,
    write_stack,
)
from numpy.testing import assert_allclose, assert_array_equal

from napari_hsviz.errors import InputError
from napari_hsviz.io import looks_like_cube, open_cube
from napari_hsviz.io.common import gdal
from napari_hsviz.io.formats import tiff_source

NM = [418.0, 472.0, 530.0, 601.0, 702.0, 850.0]
UM = [value / 1000 for value in NM]


def each_band(edit):
    return lambda dataset: [edit(dataset, band, nm) for band, nm in enumerate(NM, 1)]


def described_as(template):
    return each_band(lambda d, band, nm: d.set_band_description(band, template.format(band, nm)))


@pytest.mark.parametrize(
    "edit",
    [
        each_band(lambda d, b, nm: d.update_tags(b, wavelength=nm / 1000, wavelength_units="µm")),
        each_band(lambda d, b, nm: d.update_tags(b, "IMAGERY", CENTRAL_WAVELENGTH_UM=nm / 1000)),
        each_band(lambda d, b, nm: d.update_tags(b, "ENVI", wavelength=nm)),
        each_band(lambda d, b, nm: d.update_tags(b, wavelength=f"{nm} nm")),
        each_band(lambda d, b, nm: d.update_tags(b, wavelengths=braced(NM))),
        each_band(lambda d, b, nm: d.update_tags(**{f"Band_{b}": f"{nm} Nanometers"})),
        lambda d: d.update_tags(ns="ENVI", wavelength=braced(UM), **{"wavelength units": "um"}),
        lambda d: d.update_tags(wavelength=", ".join(map(str, NM))),
        described_as("band {} ({} Nanometers)"),
        described_as("{1}"),
        described_as("Band_{1:.0f}"),
    ],
)
def test_wavelengths_in_their_usual_places(edit, base, values):
    assert_allclose(open_cube(write_geotiff(base, values, edit)).wavelengths, NM)


def test_scale_fill_bad_bands_and_a_rotated_grid(base, values):
    def edit(dataset):
        dataset.scales, dataset.offsets = [1e-4] * 6, range(6)
        dataset.update_tags(3, bbl=0)
        dataset.build_overviews([2])

    transform = rasterio.Affine(24, 18, 500_000, 18, -24, 4_000_000)
    cube = open_cube(write_geotiff(base, values, edit, nodata=9, transform=transform))
    assert_array_equal(stored(cube), values)
    assert (cube.nodata, cube.crs, cube.transform) == (9, UTM["crs"], transform[:6])
    assert (cube.gain.tolist(), cube.offset.tolist()) == ([1e-4] * 6, list(range(6)))
    assert np.flatnonzero(~cube.good_bands).tolist() == [2]


def test_tiles_that_a_sparse_file_omits_are_fill(base):
    values = np.full((5, 32, 32), -99, "i2")
    values[:, :16, :16] = 4
    tiles = {"tiled": True, "blockxsize": 16, "blockysize": 16, "sparse_ok": True}
    assert_array_equal(stored(open_cube(write_geotiff(base, values, nodata=-99, **tiles))), values)


def aux_xml(centers):
    item = '<Metadata><MDI key="wavelength">{}</MDI></Metadata>'
    band = '<PAMRasterBand band="{}">' + item + "</PAMRasterBand>"
    return (
        f"<PAMDataset>{''.join(band.format(*pair) for pair in enumerate(centers, 1))}</PAMDataset>"
    )


@pytest.mark.parametrize(
    ("name", "text", "is_used"),
    [
        ("scene.tif.aux.xml", aux_xml(NM), True),
        ("scene.tif.aux.xml", aux_xml([*NM, 900]), False),
        ("scene.tif.aux.xml", "<PAMDataset", False),
        (
            "scene.json",
            json.dumps({"properties": {"eo:bands": [{"center_wavelength": v} for v in UM]}}),
            True,
        ),
        ("scene.json", "[1]", False),
        ("scene.hdr", f"ENVI\nbands = 6\nwavelength = {braced(NM)}", True),
        ("scene.hdr", f"ENVI\nlines = 99\nwavelength = {braced(NM)}", False),
    ],
)
def test_sidecars(name, text, is_used, base, values):
    path = write_geotiff(base, values)
    base.with_name(name).write_text(text)
    cube = open_cube(path)
    if is_used:
        assert_allclose(cube.wavelengths, NM)
        assert base.with_name(name) in cube.files
    else:
        assert cube.wavelengths is None
        assert name in cube.notes[0]


def test_a_world_file_agrees_with_gdal(base, values):
    path = write_stack(base, values)
    base.with_suffix(".tfw").write_text("2\n0.5\n0.25\n-3\n1000\n5000\n")
    with rasterio.open(path) as dataset:
        assert open_cube(path).transform == dataset.transform[:6]


def test_gdal_is_shown_no_sidecar(base, values):
    path = write_geotiff(base, values)
    write_geotiff(base.with_name("small"), values[:, ::2, ::2]).rename(f"{path}.ovr")
    with gdal.geotiff(path) as ours:
        assert not ours.overviews(1)
    with rasterio.open(path) as usual:
        assert usual.overviews(1)


def test_a_header_beside_a_tiff_leads_to_no_raw_read(base, values):
    header = write_envi(base, values, wavelength=braced(NM), data_gain_values=braced([2] * 6))
    base.with_suffix(".img").unlink()
    write_geotiff(base, values).rename(base.with_suffix(".TIF"))
    cube = open_cube(header)
    assert_array_equal(stored(cube), values)
    assert (cube.wavelengths.tolist(), cube.gain[0]) == (NM, 2)
    write_geotiff(base, values[:4]).replace(base.with_suffix(".TIF"))
    with pytest.raises(InputError, match="data file is missing"):
        open_cube(header)


def write_product_xml(path, tags):
    band, gain, offset = tags
    fields = "<wavelengthCenterOfBand>{0}</wavelengthCenterOfBand><{1}>{0}e-6</{1}><{2}>1</{2}>"
    bands = "".join(f"<{band}>{fields.format(nm, gain, offset)}</{band}>" for nm in NM)
    path.write_text(
        f"<l><specific><bandCharacterisation>{bands}</bandCharacterisation></specific></l>"
    )


@pytest.mark.parametrize(
    ("name", "tags"),
    [
        ("X-METADATA.XML", ("bandID", "GainOfBand", "OffsetOfBand")),
        ("X-METADATA.xml", ("band", "gainOfBand", "offsetOfBand")),
    ],
)
def test_enmap_and_desis(name, tags, tmp_path, values):
    image = write_geotiff(tmp_path / "X-SPECTRAL_IMAGE", values)
    write_product_xml(tmp_path / name, tags)
    for path in (image, tmp_path / name, tmp_path):
        cube = open_cube(path)
        assert looks_like_cube(path)
        assert_allclose([cube.wavelengths, cube.gain * 1e6, cube.offset * NM], [NM] * 3)


def test_enmap_level_1b(tmp_path, values):
    write_geotiff(tmp_path / "X-SPECTRAL_IMAGE_VNIR", values[:2])
    write_geotiff(tmp_path / "X-SPECTRAL_IMAGE_SWIR", values[2:])
    write_product_xml(xml := tmp_path / "X-METADATA.XML", ("bandID", "GainOfBand", "OffsetOfBand"))
    with pytest.raises(InputError, match="'variable' to 'VNIR'"):
        open_cube(xml)
    assert open_cube(xml, variable="vnir").wavelengths.tolist() == NM[:2]
    assert open_cube(xml, variable="SWIR").wavelengths.tolist() == NM[2:]


@pytest.mark.parametrize(
    "options",
    [
        {"ome": True, "metadata": {"axes": "CYX", "Channel": {"EmissionWavelength": NM}}},
        {"imagej": True, "metadata": {"axes": "ZYX", "Labels": [f"{nm} nm" for nm in NM]}},
        {"metadata": {"wavelengths": NM}},
    ],
)
def test_microscope_wavelengths(options, base, values):
    path = write_stack(base, values, **options)
    assert_allclose(open_cube(path).wavelengths, NM)
    assert looks_like_cube(path)


def test_lsm(base, values):
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    info["MagicNumber"], info["StructureSize"] = 0x400494C, info.nbytes
    for name, size in zip(("Channels", "Y", "X", "Z", "Time"), (*values.shape, 1, 1), strict=True):
        info[f"Dimension{name}"] = size
    path = base.with_suffix(".lsm")
    for _ in range(2):  # the second time with the offset that the first one showed
        with tifffile.TiffWriter(path) as tiff:
            options = {"planarconfig": "separate", "metadata": None, "photometric": "minisblack"}
            tiff.write(values, extratags=[(34412, 1, info.nbytes, info.tobytes())], **options)
            tiff.write(values[:3].astype("u1"), subfiletype=1, **options)
        info["OffsetChannelWavelength"] = path.stat().st_size
    edges = np.add.outer(NM, [-5, 5]) * 1e-9
    path.write_bytes(path.read_bytes() + struct.pack("<i", 6) + edges.tobytes())
    cube = open_cube(path)
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)


def test_one_position_of_a_hyperstack(base):
    values = random_cube((2, 6, 3, 7, 9))
    path = write_stack(base, values, ome=True, metadata={"axes": "TCZYX"})
    assert_array_equal(stored(open_cube(path)), values[0, :, 0])
    assert "reads the first, 'T=0,Z=0'" in open_cube(path).notes[0]
    assert_array_equal(stored(open_cube(path, variable="T=1,Z=2")), values[1, :, 2])
    with pytest.raises(InputError, match="outside"):
        open_cube(path, variable="Z=3")


def test_pages_appended_one_by_one(base, values):
    for band in values:
        path = write_stack(base, band, append=True)
    assert_array_equal(stored(open_cube(path)), values)


@pytest.mark.parametrize(
    ("shape", "keywords"), [((6, 32, 32), {}), ((6, 130, 140), {}), ((6, 7, 9), {"band_axis": -1})]
)
def test_an_array_saved_with_bands_last(shape, keywords, base):
    values = random_cube(shape)
    assert_array_equal(stored(open_cube(write_stack(base, bands_last(values)), **keywords)), values)


def test_a_single_plane_is_refused(base, values):
    with pytest.raises(InputError, match="2-D"):
        open_cube(write_stack(base, values[0]))


def test_a_missing_decoder_names_the_extra(base, values, monkeypatch):
    path = write_stack(base, values, compression="jpeg2000")
    monkeypatch.setattr(tiff_source, "_has_codec", lambda page: False)
    with pytest.raises(InputError, match=r"JPEG2000.*\[codecs\]"):
        stored(open_cube(path))
