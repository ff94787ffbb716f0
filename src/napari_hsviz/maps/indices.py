"""Named spectral indices, each with its formula and its source.

Where a source gives the broad bands of a satellite, the formula uses a wavelength inside each.
"""

from __future__ import annotations

from typing import NamedTuple


class Index(NamedTuple):
    name: str
    meaning: str
    formula: str  # in nanometers
    source: str
    # "ratio": any multiple of reflectance will do. "scaled": it must run from 0 to 1.
    needs: str = "ratio"


def _normalized(first: int, second: int) -> str:
    return f"(R{first} - R{second}) / (R{first} + R{second})"


_SABINS = 'Sabins, "Remote sensing for mineral exploration", 1999'
_CLARK = (
    'Clark and Roush, "Reflectance spectroscopy: quantitative analysis techniques for remote '
    'sensing applications", 1984'
)
_ALL = (
    Index(
        "NDVI",
        "green vegetation",
        _normalized(800, 670),
        'Rouse and others, "Monitoring vegetation systems in the Great Plains with ERTS", 1974',
    ),
    Index(
        "EVI",
        "dense vegetation",
        "2.5 * (R800 - R670) / (R800 + 6 * R670 - 7.5 * R480 + 1)",
        'Huete and others, "A comparison of vegetation indices over a global set of TM images for '
        'EOS-MODIS", 1997',
        "scaled",
    ),
    Index(
        "SAVI",
        "sparse vegetation on soil",
        "1.5 * (R800 - R670) / (R800 + R670 + 0.5)",
        'Huete, "A soil-adjusted vegetation index (SAVI)", 1988',
        "scaled",
    ),
    Index(
        "NDRE",
        "chlorophyll, from the red edge",
        _normalized(790, 720),
        'Barnes and others, "Coincident detection of crop water stress, nitrogen status and canopy '
        'density using ground-based multispectral data", 2000',
    ),
    Index(
        "MCARI",
        "chlorophyll in leaves",
        "((R700 - R670) - 0.2 * (R700 - R550)) * (R700 / R670)",
        'Daughtry and others, "Estimating corn leaf chlorophyll concentration from leaf and canopy '
        'reflectance", 2000',
        "scaled",
    ),
    Index(
        "PRI",
        "efficiency of photosynthesis",
        _normalized(531, 570),
        'Gamon, Serrano and Surfus, "The photochemical reflectance index: an optical indicator of '
        "photosynthetic radiation use efficiency across species, functional types, and nutrient "
        'levels", 1997',
    ),
    Index(
        "ARI",
        "anthocyanin in leaves",
        "1 / R550 - 1 / R700",
        'Gitelson, Merzlyak and Chivkunova, "Optical properties and nondestructive estimation of '
        'anthocyanin content in plant leaves", 2001',
        "scaled",
    ),
    Index(
        "NDMI",
        "water in vegetation",
        _normalized(820, 1650),
        'Wilson and Sader, "Detection of forest harvest type using multiple dates of Landsat TM '
        'imagery", 2002',
    ),
    Index(
        "NBR",
        "burned land (low values)",
        _normalized(820, 2200),
        'Key and Benson, "Landscape assessment: ground measure of severity, the Composite Burn '
        'Index; and remote sensing of severity, the Normalized Burn Ratio", 2006',
    ),
    Index(
        "NDWI",
        "open water",
        _normalized(560, 820),
        'McFeeters, "The use of the Normalized Difference Water Index (NDWI) in the delineation of '
        'open water features", 1996',
    ),
    Index(
        "MNDWI",
        "open water among buildings",
        _normalized(560, 1650),
        'Xu, "Modification of normalised difference water index (NDWI) to enhance open water '
        'features in remotely sensed imagery", 2006',
    ),
    Index(
        "NDCI",
        "chlorophyll in water",
        _normalized(708, 665),
        'Mishra and Mishra, "Normalized difference chlorophyll index: a novel model for remote '
        'estimation of chlorophyll-a concentration in turbid productive waters", 2012',
    ),
    Index(
        "CAI",
        "dry plant litter on soil",
        "0.5 * (R2000 + R2200) - R2100",
        'Nagler and others, "Cellulose absorption index (CAI) to quantify mixed soil–plant litter '
        'scenes", 2003',
        "scaled",
    ),
    Index("iron-oxide", "iron oxides in soil and rock", "R660 / R480", _SABINS),
    Index("clay", "clay minerals in soil and rock", "R1650 / R2200", _SABINS),
    Index("AlOH", "white mica, kaolinite and smectite", "depth(2120, 2260)", _CLARK),
    Index("carbonate", "carbonates and Mg-OH minerals", "depth(2270, 2390)", _CLARK),
)
INDICES = {index.name.lower(): index for index in _ALL}
