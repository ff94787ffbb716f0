"""EnMAP and DESIS: a SPECTRAL_IMAGE whose bands are described in a METADATA.XML."""

from __future__ import annotations

import re
from pathlib import Path

from napari_hsviz import advice
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.siblings import DATA_ENDINGS, TIFF_ENDINGS, beside, listing

_IMAGE = re.compile(r"(.*)SPECTRAL_IMAGE(?:_(VNIR|SWIR))?(?:_COG)?", re.IGNORECASE)
_METADATA = "metadata.xml"


def is_metadata(path: Path) -> bool:
    return path.name.lower().endswith(_METADATA) and bool(_images(path))


def image_of(xml: Path, detector: str | None) -> Path:
    if not (images := _images(xml)):
        raise InputError("it is not the METADATA.XML of an EnMAP or DESIS image in the same folder")
    if detector is not None and len(images) > 1:
        images = {name: path for name, path in images.items() if name == detector.upper()} or images
    if len(images) > 1 and "" not in images:
        raise InputError(
            f"its detectors have an image each ({', '.join(images)}), and these do not line up; "
            f"choose one by setting the {advice.VARIABLE} to 'VNIR' or 'SWIR'"
        )
    return images[min(images)]


def with_product_metadata(cube: Cube, image: Path) -> Cube:
    named = _IMAGE.fullmatch(image.stem)
    if not named or (xml := beside(image, named[1] + _METADATA)) is None:
        return cube
    cube, root = metadata.with_xml_sidecar(cube, xml)
    if root is None:
        return cube
    # The two missions differ in the tags' letter case.
    bands = [
        {field.tag.lower(): field.text for field in band}
        for band in root.findall(".//bandCharacterisation/*")
    ]
    bands = [band for band in bands if "wavelengthcenterofband" in band]
    if detector := named[2]:
        bands = bands[: cube.shape[0]] if detector.upper() == "VNIR" else bands[-cube.shape[0] :]
    centers = [band["wavelengthcenterofband"] for band in bands]
    cube = metadata.with_stated_wavelengths(cube, centers, "nm")
    cube = metadata.with_widths(cube, [band.get("fwhmofband") for band in bands])
    if cube.gain is None and len(bands) == cube.shape[0]:
        gains = [band.get("gainofband", 1) for band in bands]
        cube = metadata.with_scaling(cube, gains, [band.get("offsetofband", 0) for band in bands])
    if level := re.search("L(1[BC]|2A)", image.stem):
        cube = metadata.with_quantity(cube, "reflectance" if level[1] == "2A" else "radiance")
    return metadata.with_fill(cube, root.findtext(".//backgroundValue"))


def _images(xml: Path) -> dict[str, Path]:
    """The product's images by detector, with "" for that of all bands."""
    prefix = xml.name.lower().removesuffix(_METADATA)
    return {
        (named[2] or "").upper(): path
        for path in listing(xml.parent)
        if path.suffix.lower() in (*TIFF_ENDINGS, *DATA_ENDINGS, ".jp2")
        and (named := _IMAGE.fullmatch(path.stem))
        and named[1].lower() == prefix
    }
