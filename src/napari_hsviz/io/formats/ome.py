"""What the XML of an OME-TIFF says about an image's pixel size and wavelengths."""

from __future__ import annotations

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, Cube
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.channels import Channel, with_channels
from napari_hsviz.io.common.text import number, numbers
from napari_hsviz.io.common.units import is_index, meters_per, nanometers_per


def described(cube: Cube, root: Element, index: int) -> Cube:
    """The cube with the metadata of the image at `index`."""
    image = root.findall("Image")[index]
    pixels = image.findall("Pixels")[0]
    down, across = (
        (number(pixels.get(key)) or 0) * (meters_per(pixels.get(f"{key}Unit", "µm")) or 0)
        for key in ("PhysicalSizeY", "PhysicalSizeX")
    )
    cube = _with_lambda_axis(metadata.with_pixel_size(cube, down or across, across), root, image)
    elements = list(image.iter("Channel"))
    filters = {one.get("ID"): one.find("TransmittanceRange") for one in root.iter("Filter")}
    emitted = with_channels(cube, [_channel(element, filters) for element in elements])
    if emitted.axis is not None:
        return emitted
    excited = [_nanometers(element, "ExcitationWavelength") for element in elements]
    names = [element.get("Name", "") for element in elements]
    cube = with_channels(cube, list(map(Channel, names, excited, excited)))
    note = "The wavelengths are those of the excitation."
    return emitted if cube.axis is None else metadata.noted(cube, note)


def with_counted_modulo(xml: str) -> str:
    """The XML with each modulo axis running from 0 in steps of 1.

    tifffile counts one plane too many where a step such as 8.9 is rounded in floating point.
    """

    def counted(tag: re.Match[str]) -> str:
        attributes = dict(re.findall(r"(\w++)=\"([^\"]*+)\"", tag[2]))
        if not (count := _modulo_range(attributes).size):
            return tag[0]
        kind = attributes.get("Type", "other").lower()
        return f'{tag[1]} Type="{kind}" Start="0" End="{count - 1}"{tag[3]}'

    return re.sub(r"(<(?:\w+:)?ModuloAlong[CZT])([^<>]*?)(/?>)", counted, xml)


def _modulo_range(attributes: Mapping[str, str]) -> Array:
    start, end, step = (number(attributes.get(key)) for key in ("Start", "End", "Step"))
    if start is None or end is None or not 0 < (count := (end - start) / (step or 1)) < MAX_BANDS:
        return np.empty(0)
    return start + (step or 1) * np.arange(round(count) + 1)


def _with_lambda_axis(cube: Cube, root: Element, image: Element) -> Cube:
    """OME has five axes. A "modulo" annotation says that C, Z or T also runs along wavelength."""
    own = {reference.get("ID") for reference in image.iter("AnnotationRef")}
    annotations = [one for one in root.iter("XMLAnnotation") if one.get("ID") in own]
    for along in (element for one in annotations for element in one.iter()):
        if along.tag.startswith("ModuloAlong") and along.get("Type", "").lower() == "lambda":
            values = numbers([label.text for label in along.iter("Label")])
            values = values if values.size else _modulo_range(along.attrib)
            if values.size and not is_index(values):
                cube = metadata.with_stated_wavelengths(cube, values, along.get("Unit"))
    return cube


def _channel(element: Element, filters: dict[str | None, Element | None]) -> Channel:
    """A channel with its emission wavelength, or else the range that its filters let through."""
    name, center = element.get("Name", ""), _nanometers(element, "EmissionWavelength")
    ranges = [filters.get(one.get("ID")) for one in element.iter("EmissionFilterRef")]
    ends = [[_nanometers(r, key) for key in ("CutIn", "CutOut")] for r in ranges if r is not None]
    if np.isfinite(center) or not ends:
        return Channel(name, center, center)
    lows, highs = np.transpose(ends)
    return Channel(name, np.fmax.reduce(lows), np.fmin.reduce(highs))


def _nanometers(element: Element, key: str) -> float:
    size = nanometers_per(element.get(f"{key}Unit", "nm"))
    return (number(element.get(key)) or np.nan) * (size or np.nan)
