"""Make the two simulated samples that come with the package, and their true labels.

No measured data goes into them. Each spectrum is a sum of Gaussian or Lorentzian curves at the
positions where the real material has its features, so it only resembles that material.
"""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

DATA = Path(__file__).parent.parent / "src" / "napari_hsviz" / "data"

WAVELENGTHS = np.arange(1000.0, 2501, 10)
# A mineral's reflectance at both ends, and its absorptions as (nm, depth, standard deviation).
MINERALS = {
    "kaolinite": (
        (0.72, 0.50),
        [(1395, 0.2, 9), (1415, 0.3, 11), (2165, 0.22, 16), (2208, 0.34, 12), (2385, 0.07, 12)],
    ),
    "chlorite": ((0.13, 0.38), [(1400, 0.07, 14), (2255, 0.2, 14), (2345, 0.3, 24)]),
    "calcite": (
        (0.74, 0.66),
        [(1875, 0.06, 14), (1995, 0.1, 18), (2305, 0.14, 26), (2340, 0.27, 15)],
    ),
    "gypsum": (
        (0.62, 0.25),
        [
            (1448, 0.4, 15),
            (1490, 0.28, 14),
            (1537, 0.2, 15),
            (1750, 0.22, 20),
            (1945, 0.65, 35),
            (2215, 0.24, 28),
        ],
    ),
}
TRAY = ((0.11, 0.07), [(1210, 0.15, 18), (1730, 0.35, 22), (2310, 0.45, 30)])

SHIFTS = np.linspace(400.0, 1800, 256)
# A material's Raman peaks as (1/cm, height, half width).
POLYMERS = {
    "polyethylene": [
        (1062, 0.5, 7),
        (1130, 0.6, 7),
        (1295, 0.9, 7),
        (1418, 0.3, 8),
        (1442, 0.7, 13),
    ],
    "polystyrene": [
        (620, 0.2, 6),
        (795, 0.1, 12),
        (1001, 1.4, 6),
        (1031, 0.35, 6),
        (1185, 0.15, 16),
        (1602, 0.4, 8),
    ],
    "PMMA": [(600, 0.4, 10), (812, 0.9, 8), (978, 0.35, 18), (1450, 0.55, 16), (1730, 0.4, 11)],
    "calcite": [(712, 0.25, 6), (1086, 1.6, 6)],
}


def texture(rng, shape, size):
    """Smooth noise with a standard deviation of 1."""
    field = gaussian_filter(rng.standard_normal(shape), size)
    return field / field.std()


def reflectance(ends, absorptions):
    spectrum = np.linspace(*ends, len(WAVELENGTHS))
    for center, depth, width in absorptions:
        spectrum = spectrum * (1 - depth * np.exp(-0.5 * ((WAVELENGTHS - center) / width) ** 2))
    return spectrum


def mica_position(cols):
    """The position of the white mica's main absorption, which moves along the core."""
    return 2195 + 20 * cols / cols.max()


def core():
    """Reflectance times 10,000, and labels: tray, white mica, and then `MINERALS`, from 1."""
    rng = np.random.default_rng(1)
    rows, cols = np.indices((80, 160))
    is_upper = rows < 40
    across = (rows - np.where(is_upper, 20.5, 58.5)) / 15  # from -1 to 1 on each piece of core
    along = cols + 7 * across + 1.5 * texture(rng, rows.shape, 3)

    labels = np.full(rows.shape, 2, np.uint8)
    labels[np.where(is_upper, (along > 52) & (along < 96), along > 132)] = 3
    labels[~is_upper & (along > 24) & (along < 88)] = 4
    labels[np.abs(along - 22 * across - np.where(is_upper, 128, 58)) < 3.5] = 5
    labels[(rows - 17) ** 2 + (cols - 24) ** 2 <= 2] = 6
    crack = np.abs(along - 10 * across - np.where(is_upper, 40, 108)) < 1.2
    labels[(np.abs(across) > 1) | (cols < 5) | (cols > 154) | crack] = 1

    mica = [(1410, 0.25, 12), (mica_position(cols)[..., None], 0.33, 17), (2350, 0.13, 18)]
    spectra = [reflectance(*TRAY), reflectance((0.52, 0.48), mica)]
    spectra += [reflectance(*mineral) for mineral in MINERALS.values()]
    shares = [gaussian_filter((labels == n).astype(float), 0.45) for n in range(1, 7)]
    values = sum(share[..., None] * one for share, one in zip(shares, spectra, strict=True))
    light = np.where(labels == 1, 1, 0.55 + 0.45 * np.sqrt((1 - across**2).clip(0)))
    light *= 1 + 0.04 * texture(rng, rows.shape, 0.8)
    values = values * light[..., None] + rng.normal(0, 0.002, values.shape)
    return np.rint(10_000 * values), labels


def raman():
    """Counts, and labels for `POLYMERS`, from 1."""
    rng = np.random.default_rng(2)
    rows, cols = np.indices((64, 64))
    labels = np.ones(rows.shape, np.uint8)
    drops = {
        2: [(14, 16, 10), (44, 50, 9), (52, 12, 5), (8, 54, 4), (33, 6, 3)],
        3: [(40, 26, 9), (21, 43, 7), (58, 33, 4), (5, 35, 3)],
        4: [(27, 57, 1.5)],
    }
    for label, circles in drops.items():
        for row, col, radius in circles:
            labels[np.hypot(rows - row, cols - col) <= radius] = label

    values = np.zeros((*labels.shape, len(SHIFTS)))
    for label, peaks in enumerate(POLYMERS.values(), 1):
        spectrum = sum(height / (1 + ((SHIFTS - at) / half) ** 2) for at, height, half in peaks)
        values += 600 * gaussian_filter((labels == label).astype(float), 0.7)[..., None] * spectrum
    focus = 1 + 0.06 * texture(rng, labels.shape, 6)
    fluorescence = (60 + 30 * rows / 63)[..., None] * np.exp(-(((SHIFTS - 1500) / 900) ** 2))
    counts = rng.poisson(values * focus[..., None] + fluorescence)
    cosmic_rays = rng.choice(counts.size, 25, replace=False)
    counts.flat[cosmic_rays] += rng.integers(1500, 6000, len(cosmic_rays))
    return counts, labels


def write(name, values, labels, axis, pixel_meters, fields):
    """Write an ENVI file, and the labels beside it."""
    header = {
        "description": "{Simulated by scripts/samples.py of napari-hsviz. Not a measurement.}",
        **dict(zip(("lines", "samples", "bands"), values.shape, strict=True)),
        "header offset": 0,
        "data type": 2,
        "interleave": "bil",
        "byte order": 0,
        "pixel size": f"{{{pixel_meters}, {pixel_meters}, units=Meters}}",
        **fields,
        "wavelength": "{" + ", ".join(f"{position:g}" for position in axis) + "}",
    }
    text = "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in header.items())
    (DATA / f"simulated_{name}.hdr").write_text(text, "ascii", newline="\n")
    values.transpose(0, 2, 1).astype("<i2").tofile(DATA / f"simulated_{name}.bil")
    np.save(DATA / f"simulated_{name}_gt.npy", labels)


if __name__ == "__main__":
    fields = {"wavelength units": "Nanometers", "reflectance scale factor": 10_000}
    write("core", *core(), WAVELENGTHS, 0.002, fields)
    write("raman", *raman(), SHIFTS, 5e-7, {"z plot titles": "{Raman shift (1/cm), counts}"})
