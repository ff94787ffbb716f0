"""Draw the pictures and the plot in docs/images from the bundled scene."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from scipy.ndimage import uniform_filter

import napari_hsviz as hsviz
from napari_hsviz.quality.marks import with_marks
from napari_hsviz.rendering.styles import CORRELATION, painted

IMAGES = Path(__file__).parent.parent / "docs" / "images"
CUBE = hsviz.sample_cube()
LABELLED = [
    "perceptual",
    "bands",
    "truecolor",
    "pca",
    "pca2",
    "pca-he",
    "mnf",
    "convex",
    "pdadvs",
    "som",
    "fspe",
    "kl-isomap",
]


# The classes of the scene's ground truth, by Baumgardner, Biehl and Landgrebe, in broad groups.
# The towers are too few to name an entry after.
COVERS = {
    "tilled fields": [2, 3, 4, 10, 11, 12],
    "grass": [5, 6, 7],
    "hay": [1, 8],
    "small grain": [9, 13],
    "woods": [14],
    "farmsteads": [15],
}


def first_picture(pictures):
    """An entry is named after the cover that most of its labelled pixels have."""
    key = hsviz.legend(CUBE, pictures["perceptual"])
    entries, classes = key.labels.compute(), hsviz.sample_labels()
    covers = []
    for number in range(1, len(key) + 1):
        labelled = classes[(entries == number) & (classes > 0)]
        shares = {name: np.isin(labelled, own).mean() for name, own in COVERS.items()}
        covers.append(max(shares, key=shares.get) if max(shares.values()) > 0.5 else "mixed cover")
    key.names = [
        f"{name} {covers[: i + 1].count(name)}" if covers.count(name) > 1 else name
        for i, name in enumerate(covers)
    ]
    page = hsviz.figure(pictures["perceptual"], legend=key, width=183)
    page.savefig(IMAGES / "figure.png", dpi=200)


def sheet(name, panels, across=4, key=False, size=2.2):
    across = min(across, len(panels))
    down = -(-len(panels) // across)
    size = (size * across + 0.6 * key, (size + 0.2) * down)
    figure, axes = plt.subplots(down, across, figsize=size, squeeze=False, layout="constrained")
    for axis in axes.flat:
        axis.set_axis_off()
    for axis, (title, image) in zip(axes.flat, panels.items(), strict=False):
        axis.imshow(np.asarray(getattr(image, "rgba", image)), interpolation="nearest")
        axis.set_title(title, fontsize=10)
    if key:
        colors = ListedColormap(painted(np.linspace(*CORRELATION.limits, 256), CORRELATION) / 255)
        figure.colorbar(
            plt.cm.ScalarMappable(plt.Normalize(*CORRELATION.limits), colors), ax=axes, shrink=0.8
        )
    figure.savefig(IMAGES / f"{name}.jpg", dpi=100, pil_kwargs={"quality": 90, "subsampling": 0})
    plt.close(figure)


def layer(picture):
    return painted(hsviz.assess(CUBE, picture).per_pixel.compute(), CORRELATION)


def families(pictures):
    sheet("gallery", pictures, across=6)
    panels = {"perceptual": pictures["perceptual"]}
    for name, value in {"detail": 1, "vision": "deuteranopia"}.items():
        panels[f"{name}={value!r}"] = hsviz.render(CUBE, **{name: value})
    sheet("perceptual", panels | {"materials": pictures["materials"]})


def tools(pictures):
    default, stretched = pictures["perceptual"], pictures["pca2"]
    hidden = hsviz.assess(CUBE, default).hidden.compute()
    pixel = np.unravel_index(uniform_filter(np.minimum(hidden, 3), 3).argmax(), hidden.shape)
    panels = {
        "perceptual": default,
        "its marks": with_marks(default.rgba.compute(), hidden > 1, 435),
    }
    sheet(
        "hidden", panels | {"the lens for one": hsviz.hidden_lens(CUBE, default, pixel)}, size=4.5
    )
    worst, whole = (hsviz.enhance(CUBE, stretched, whole=whole) for whole in (False, True))
    panels = {"pca2": stretched, "the worst corrected": worst, "all corrected": whole}
    sheet("enhance", panels | {"its correlation": layer(whole)}, key=True)
    mask = np.zeros((145, 145), bool)
    mask[88:140, 85:140] = True
    spatial = hsviz.spatial_lens(CUBE, default, mask)
    spectral = hsviz.spectral_lens(CUBE, default, (88, 55), 0.4)
    sheet("lenses", {"perceptual": default, "spatial lens": spatial, "spectral lens": spectral})
    aligned = hsviz.align(pictures["convex"], to=default)
    sheet("align", {"convex": pictures["convex"], "aligned": aligned, "perceptual": default})


def trade_off(pictures):
    def place(picture):
        quality = hsviz.assess(CUBE, picture)
        return quality.separability, 1 - quality.correlation

    figure, axis = plt.subplots(figsize=(7.5, 4.8), layout="constrained")
    for detail, color in [(0, "#1b5e9e"), (0.3, "#c2410c")]:
        curve = [place(hsviz.render(CUBE, detail=detail, contrast=c)) for c in range(20, 111, 10)]
        axis.plot(*np.transpose(curve), color=color, label=f"perceptual, detail={detail}")
    for name in LABELLED:
        point, is_default = place(pictures[name]), name == "perceptual"
        axis.plot(*point, "o", color="#c2410c" if is_default else "0.25", ms=5)
        label, offset = ("default", (4, 5)) if is_default else (name, (5, -3))
        axis.annotate(
            label, point, (-26, 4) if name == "fspe" else offset, textcoords="offset points"
        )
    ticks = np.array([0.3, 0.7, 0.9, 0.97, 0.99, 0.997, 0.999])
    axis.set(xlabel="separability", ylabel="correlation", yscale="log", ylim=(0.9, 0.0007))
    axis.set_yticks(1 - ticks, ticks)
    axis.minorticks_off()
    axis.legend(loc="upper right", frameon=False)
    axis.spines[["top", "right"]].set_visible(False)
    figure.savefig(IMAGES / "trade-off.png", dpi=110)


if __name__ == "__main__":
    plt.switch_backend("agg")
    rendered = {name: hsviz.render(CUBE, name) for name in hsviz.METHODS}
    for draw in (first_picture, families, tools, trade_off):
        draw(rendered)
