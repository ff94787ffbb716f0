"""Unfold Najim's curved cylinder into the plane, and color each point by its quality.

python examples/unfold_cylinder.py
"""

import napari
import numpy as np

import napari_hsviz as hsviz


def curved_cylinder(count=3200, seed=0):
    """As in Figure 5.1 of the thesis. The tube is closed, so it must tear to lie flat."""
    u, v = np.random.default_rng(seed).random((2, count)) * [[4 * np.pi], [1.5 * np.pi]]
    radius = 7 + 2 * np.cos(u)
    return np.c_[radius * np.cos(v), radius * np.sin(v), 2 * np.sin(u)]


def add_unfolded(viewer, points):
    """Add a Points layer of the embedding, and return it with the scores."""
    unfolded = hsviz.embed(points, "fspe", dimensions=2)
    quality = hsviz.assess_embedding(points, unfolded, distance="geodesic")
    layer = viewer.add_points(
        unfolded,
        name="unfolded cylinder",
        features={"quality": quality.per_point},
        face_color="quality",
        face_colormap="viridis",
        size=0.25,
        border_width=0,
    )
    layer.face_colorbar.visible = True
    return layer, quality


if __name__ == "__main__":
    _, scores = add_unfolded(napari.Viewer(), curved_cylinder())
    print(f"correlation {scores.correlation:.3f}, continuity {scores.continuity:.3f}")
    napari.run()
