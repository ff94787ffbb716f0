"""The manifest's other widgets. Each is the workbench, opened at one tool or family of methods."""

from napari_hsviz.plugin.widgets.workbench import Workbench


class RenderWidget(Workbench):
    first_tool = "picture"


class _ToolWidget(Workbench):
    renders = False


class _FamilyWidget(_ToolWidget):
    first_tool = "picture"


class PerceptualWidget(_FamilyWidget):
    family = "perceptual"


class BandsWidget(_FamilyWidget):
    family = "bands"


class LinearWidget(_FamilyWidget):
    family = "linear"


class ConvexWidget(_FamilyWidget):
    family = "convex"


class PdadvsWidget(_FamilyWidget):
    family = "pdadvs"


class SomWidget(_FamilyWidget):
    family = "som"


class StochasticWidget(_FamilyWidget):
    family = "stochastic"


class IsomapWidget(_FamilyWidget):
    family = "isomap"


class ManifoldWidget(_FamilyWidget):
    family = "manifold"


class CubeWidget(_ToolWidget):
    first_tool = "cube"


class SpectraWidget(_ToolWidget):
    first_tool = "pins"


class ColorsWidget(_ToolWidget):
    first_tool = "colors"


class ExplainWidget(_ToolWidget):
    first_tool = "explain"


class CompareWidget(_ToolWidget):
    first_tool = "compare"


class AlignWidget(_ToolWidget):
    first_tool = "align"


class SpatialLensWidget(_ToolWidget):
    first_tool = "spatial lens"


class SpectralLensWidget(_ToolWidget):
    first_tool = "spectral lens"


class EnhanceWidget(_ToolWidget):
    first_tool = "enhance"
