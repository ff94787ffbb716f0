"""The works that several methods come from."""

CUI = (
    "Cui, Razdan, Hu and Wonka (2009), Interactive Hyperspectral Image Visualization Using "
    "Convex Optimization"
)
NAJIM = (
    "Najim (2014), Faithful Visualization and Dimensionality Reduction on Graphics Processing Unit"
)
