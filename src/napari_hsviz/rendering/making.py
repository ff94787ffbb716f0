"""`render` and `load_mapping`: the two ways to get a mapping."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload

from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.fitting import Fitter
from napari_hsviz.mapping.saved_file import load_pipeline
from napari_hsviz.methods.table import DEFAULT, method_for
from napari_hsviz.rendering.picture import Mapping, PathLike, Rendering


# scripts/option_tables.py writes the Notes of `render` from the table of methods.
@overload
def render(
    cube: Cube,
    method: Any = ...,
    *,
    seed: int = ...,
    distance: str = ...,
    device: str = ...,
    **options: Any,
) -> Rendering: ...
@overload
def render(
    cube: Sequence[Cube],
    method: Any = ...,
    *,
    seed: int = ...,
    distance: str = ...,
    device: str = ...,
    **options: Any,
) -> list[Rendering]: ...
def render(
    cube: Cube | Sequence[Cube],
    method: Any = DEFAULT,
    *,
    seed: int = 0,
    distance: str = "euclidean",
    device: str = "auto",
    **options: Any,
) -> Rendering | list[Rendering]:
    """Fit a method on a sample of the cube, and return the lazy picture.

    Parameters
    ----------
    cube
        A cube, or a list of them to fit one mapping on all and get one rendering each.
    method
        A name from the Notes, or a scikit-learn-style estimator, which is copied and then fitted.
        The default is faithful and vivid; "materials" reads like a photograph.
    seed
        The same seed gives the same picture.
    distance
        How spectra are compared: as they are ("euclidean"), by shape ("angle"), by the slopes of
        their logarithms ("gradient"), in units of the noise ("noise"), or each over its upper
        hull ("continuum").
    device
        "auto", "cpu" or "cuda".
    **options
        Those in the Notes.

    Returns
    -------
    Rendering or list of Rendering
        Nothing but the sample has been read yet. Its `notes` say what was decided for you.

    Raises
    ------
    InputError
        If the method or an option is unknown or out of range, or the cube has nothing to show.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.render(cube, contrast=50)
    <Rendering perceptual: 145 × 145>
    >>> hsviz.render(cube, "bands", wavelengths=(850, 650, 550)).save("infrared.png")

    Notes
    -----
    Options of every method:

    - ``clean=True``: Leave out bands of pure noise and undeclared fill, estimate missing values,
      remove spikes, and fit without outliers such as clouds. The notes say what was done.
    - ``pool=None``: Replace each pixel by the mean of a square with this many pixels to a side, to
      lower the noise. 1 keeps single pixels, and an even number grows by 1. By default, pixels are
      pooled only if they are mostly noise, as in sparse X-ray counts. A whole number from 1 to 25.
    - ``screen=False``: Leave out bands that are mostly noise.
    - ``min_correlation=0.8``: Screening drops a band that correlates less than this with both of
      its neighbors. A number from -1 to 1.
    - ``min_snr=15.0``: Screening drops a band with a lower signal-to-noise ratio, in decibels. A
      number from -20 to 80.
    - ``denoise=False``: Wavelet-denoise each band first. Slow.

    Perceptual:

    - "perceptual": Optimizes the displayed colors directly: faithful, vivid, and it tells materials
      apart.
    - "materials": Hue is the material and lightness is the light, as in a photograph. For scenes
      with shading.
    - "mixture": A color for each pure material, blended by how much of it a pixel holds. For
      stained cells and other mixtures.
    - ``contrast=None`` (perceptual): The mean color difference between two pixels, in CIELAB units.
      By default it is 64, or less where the scene has too little signal. A number from 5 to 120.
    - ``detail=0.3`` (perceptual): From 0, the most faithful distances, to 1, the most distinct
      materials. A number from 0 to 1.
    - ``vision='normal'`` (perceptual): Optimize the colors as a viewer with this color vision sees
      them. One of normal, deuteranopia, protanopia, tritanopia.
    - ``detail=0.3`` (materials): From 0, hues that follow shapes most closely, to 1, the most
      distinct materials. A number from 0 to 1.
    - ``count=None`` (mixture): How many endmembers (pure materials) there are. By default the count
      is found. A whole number from 1 to 64.

    Bands and true color:

    - "bands": Three bands as red, green and blue. Common practice.
    - "truecolor": What the eye would see in daylight. Needs wavelengths. CIE 1931 2° observer and
      illuminant D65, from colour-science.
    - "cmf": The eye's matching functions, stretched over the cube's whole range. Jacobson and Gupta
      (2005), Design Goals and Solutions for Display of Hyperspectral Images.
    - ``bands=None`` (bands): Indices, from 0, of the red, green and blue bands. Three whole numbers
      from 0 up.
    - ``wavelengths=None`` (bands): Or their wavelengths, in nanometers or the unit of the cube's
      axis. Three numbers from 0 up.
    - ``tails=2.0`` (bands): Percent of pixels saturated at each end. A number from 0 to 25.
    - ``haze='auto'`` (truecolor, cmf): Subtract the darkest values as haze: if a whole scene has
      nothing dark (auto), always (remove) or never (keep). One of auto, remove, keep.

    Linear:

    - "pca": Three principal components as red, green and blue, on one scale. Faithful but dark.
      Cui, Razdan, Hu and Wonka (2009), Interactive Hyperspectral Image Visualization Using Convex
      Optimization.
    - "pca2": Three principal components, each with a 2% stretch. Vivid, but distorts distances.
      Cui, Razdan, Hu and Wonka (2009), Interactive Hyperspectral Image Visualization Using Convex
      Optimization.
    - "pca-he": Three principal components, each with its histogram equalized. Cui, Razdan, Hu and
      Wonka (2009), Interactive Hyperspectral Image Visualization Using Convex Optimization.
    - "pca-lab": Three principal components as CIELAB, on one scale. Najim (2014), Faithful
      Visualization and Dimensionality Reduction on Graphics Processing Unit.
    - "mnf": The three components with the best signal-to-noise ratio, stretched. Green, Berman,
      Switzer and Craig (1988), A Transformation for Ordering Multispectral Data in Terms of Image
      Quality with Implications for Noise Removal.
    - "ica": Three independent components, stretched. Hyvärinen and Oja (2000), Independent
      Component Analysis: Algorithms and Applications.
    - "decorrelation": Three bands with their correlation removed, stretched. Gillespie, Kahle and
      Walker (1986), Color Enhancement of Highly Correlated Images.
    - ``tails=2.0`` (pca2, mnf, ica, decorrelation): Percent of pixels saturated at each end. A
      number from 0 to 25.
    - ``bands=None`` (decorrelation): Indices, from 0, of the red, green and blue bands. Three whole
      numbers from 0 up.
    - ``wavelengths=None`` (decorrelation): Or their wavelengths, in nanometers or the unit of the
      cube's axis. Three numbers from 0 up.

    Convex:

    - "convex": Convex optimization in the HSV cone. Vivid and faithful. Cui, Razdan, Hu and Wonka
      (2009), Interactive Hyperspectral Image Visualization Using Convex Optimization.
    - ``rotation=0.0``: Turn the hues by this many degrees. A number from -360 to 360.
    - ``shift=0.0``: Move the color cone down, in radii: brighter. A number from -1 to 1.
    - ``scale=1.0``: Widen the color cone: paler, with less clipped. A number from 0.2 to 3.
    - ``clusters=50``: Representatives in the linear program. A whole number from 3 to 200.
    - ``clustering='median-cut'``: How the representatives are found. One of median-cut, k-means.
    - ``norm='max'``: Minimize the largest error of a distance (max), or the sum of them (sum). One
      of max, sum.
    - ``ratio=1.2``: The cone's radius over the distance of the farthest representative. A number
      from 1 to 3.
    - ``interpolation='smooth'``: How pixels get heights: blended (smooth), or by Eq. 11 (paper),
      which speckles. One of smooth, paper.
    - ``fit=True``: Search the cone's rotation, shift and scale; the sliders then start from there.

    PDADVS:

    - "pdadvs": Three groups of bands with equal variance, and outliers pulled towards their
      neighbors. Long, Li, Celik, Longbotham and Emery (2015), Pairwise-Distance-Analysis-Driven
      Dimensionality Reduction Model with Double Mappings for Hyperspectral Image Visualization.
    - ``outliers=0.5``: Percent of pixels at each end of each group that count as outliers (ξ). A
      number from 0 to 10.
    - ``weight=1.0``: How hard outliers are pulled to their neighbors, freeing colors for the rest
      (λ). A number from 0 to 5.
    - ``window=5``: The side of an outlier's neighborhood, in pixels; an even one grows by 1. A
      whole number from 3 to 15.
    - ``iterations=40``: Steps of the descent. A whole number from 1 to 1000.

    Self-organizing map:

    - "som": A 3-D self-organizing map. Uses all colors and tells materials apart, but distorts
      distances. Jordan and Angelopoulou (2013), Hyperspectral Image Visualization with a 3-D Self-
      Organizing Map.
    - ``side=10``: Units along each side of the cubic lattice. A whole number from 2 to 24.
    - ``lookup='ranked'``: Blend the best units with weights that halve by rank (ranked), equally
      (unweighted), or take the best alone (single). One of ranked, unweighted, single.
    - ``best_units=5``: How many units a pixel blends. A whole number from 1 to 32.
    - ``steps=100000``: Training steps. A whole number from 100 to 5000000.

    Stochastic:

    - "fspe": Faithful stochastic proximity embedding: pushes false neighbors apart. Najim (2014),
      Faithful Visualization and Dimensionality Reduction on Graphics Processing Unit.
    - "spe": Stochastic proximity embedding: keeps the distances of similar spectra. Agrafiotis
      (2003), Stochastic Proximity Embedding.
    - "cca": Curvilinear component analysis: keeps the distances of similar colors. Demartines and
      Hérault (1997), Curvilinear Component Analysis: A Self-Organizing Neural Network for Nonlinear
      Mapping of Data Sets.
    - "cda": Curvilinear distance analysis: CCA on distances through a neighbor graph. Lee, Lendasse
      and Verleysen (2004), Nonlinear Projection with Curvilinear Distances: Isomap versus
      Curvilinear Distance Analysis.
    - "sfspe": FSPE in stages of falling dimension. Najim (2014), Faithful Visualization and
      Dimensionality Reduction on Graphics Processing Unit.
    - "sspe": SPE in stages of falling dimension. Najim (2014), Faithful Visualization and
      Dimensionality Reduction on Graphics Processing Unit.
    - "scca": CCA in stages of falling dimension. Najim (2014), Faithful Visualization and
      Dimensionality Reduction on Graphics Processing Unit.
    - ``cycles=1000``: How many pivots each pixel is adjusted to. A whole number from 10 to 5000.
    - ``radius=1000.0`` (fspe, sfspe): The first radius around a pivot in the picture; cycle i has
      1/(1 + i) of it, in mean pair distances. A number from 0.01 to 100000.
    - ``rate=1.0``: The first learning rate; it falls to 0. A number from 0.01 to 1.
    - ``start='principal'``: Where pixels start: at their principal components, or at random as in
      the thesis. One of principal, random.
    - ``schedule='global'`` (fspe, cca, cda, sfspe, scca): Keep all distances (global), or unfold
      and tear the data to keep neighbors (local): 20 times the cycles at half the rate, down to a
      radius of 0.25. For tables, `embed` uses local. One of global, local.
    - ``colors='lab'``: Show the coordinates as CIELAB on one scale (lab), stretch each over a
      channel (rgb), or stretch and half equalize each (balanced). One of lab, rgb, balanced.
    - ``radius=1.0`` (spe, sspe): Spectra further apart than this are only pushed apart, never
      pulled, in mean pair distances. A number from 0.01 to 100000.
    - ``radius=10.0`` (cca, cda, scca): The first radius around a pivot in the picture; it shrinks
      to 1, in mean pair distances. A number from 0.01 to 100000.
    - ``neighbors=25`` (cda): Neighbors of each pixel in the graph. A whole number from 2 to 200.
    - ``samples=2000`` (cda): Pixels that the fit looks at. The others are placed among them. A
      whole number from 10 to 10000.
    - ``step=None`` (sfspe, sspe, scca): Dimensions dropped at each stage, starting from all bands;
      1 is the thesis's schedule, and slow. By default the stages have 12, 6 and 3. A whole number
      from 1 to 10000.

    Isomap:

    - "isomap": Keeps distances through a neighbor graph, measured to random landmarks. de Silva and
      Tenenbaum (2002), Global Versus Local Methods in Nonlinear Dimensionality Reduction.
    - "kl-isomap": Isomap with medoids as landmarks, so that rare materials have some too. Wang and
      Wu, KL-ISOMAP-Based Color Visualization for Hyperspectral Imagery (in Chinese).
    - ``landmarks=600``: Pixels to which all distances are measured. A whole number from 4 to 5000.
    - ``neighbors=25``: Neighbors of each pixel in the graph. A whole number from 2 to 200.
    - ``samples=2000``: Pixels that the fit looks at. The others are placed among them. A whole
      number from 10 to 10000.
    - ``colors='lab'``: Show the coordinates as CIELAB on one scale (lab), stretch each over a
      channel (rgb), or stretch and half equalize each (balanced). One of lab, rgb, balanced.
    - ``similarity=1.0`` (kl-isomap): Pixels with a larger cosine to their medoid take its color; 1
      means none. A number from 0 to 1.
    - ``variance_neighbors=200`` (kl-isomap): Neighbors over which the local variance that picks the
      first medoids is taken. A whole number from 2 to 2000.
    - ``spacing='even'`` (kl-isomap): Keep the first medoids one common distance apart (even), or
      one local standard deviation (paper), which crowds them into the most common materials. One of
      even, paper.

    Other manifolds:

    - "kernel-pca": Principal components under a Gaussian kernel. Schölkopf, Smola and Müller
      (1998), Nonlinear Component Analysis as a Kernel Eigenvalue Problem.
    - "factor-analysis": Three common factors, allowing each band its own noise. As compared in
      Najim (2014), Faithful Visualization and Dimensionality Reduction on Graphics Processing Unit.
    - "probabilistic-pca": Three common factors, with the same noise in every band. Tipping and
      Bishop (1999), Probabilistic Principal Component Analysis.
    - "lle": Locally linear embedding: keeps how each pixel is mixed from its neighbors. Roweis and
      Saul (2000), Nonlinear Dimensionality Reduction by Locally Linear Embedding.
    - "hessian-lle": The coordinates with the least curvature along the data. Donoho and Grimes
      (2003), Hessian Eigenmaps.
    - "ltsa": Local tangent space alignment. Zhang and Zha (2004), Principal Manifolds and Nonlinear
      Dimensionality Reduction via Tangent Space Alignment.
    - "laplacian": Laplacian eigenmaps: the smoothest functions on a neighbor graph. Belkin and
      Niyogi (2003), Laplacian Eigenmaps for Dimensionality Reduction and Data Representation.
    - "lpp": Locality preserving projection: the linear form of Laplacian eigenmaps. He and Niyogi
      (2003), Locality Preserving Projections.
    - "npe": Neighborhood preserving embedding: the linear form of LLE. He, Cai, Yan and Zhang
      (2005), Neighborhood Preserving Embedding.
    - "lltsa": The linear form of LTSA. Zhang, Yang, Zhao and Ge (2007), Linear Local Tangent Space
      Alignment and Application to Face Recognition.
    - "llc": Locally linear coordination: a mixture of flat pieces, aligned by LLE's cost. Teh and
      Roweis (2002), Automatic Alignment of Local Representations.
    - "fast-mvu": Maximum variance unfolding: pulls pixels apart while neighbors keep their
      distance. Weinberger, Sha, Zhu and Saul (2006), Graph Laplacian Regularization for Large-Scale
      Semidefinite Programming.
    - "sne": Stochastic neighbor embedding: keeps each pixel's chances of picking its neighbors.
      Hinton and Roweis (2002), Stochastic Neighbor Embedding.
    - "tsne": t-SNE: keeps neighbors together and sets clusters apart. van der Maaten and Hinton
      (2008), Visualizing Data Using t-SNE.
    - "bcocdm": Weighs faithful distances against contrast. Our reading of the paper's abstract.
      Mignotte (2012), A Bicriteria-Optimization-Approach-Based Dimensionality-Reduction Model for
      the Color Display of Hyperspectral Images.
    - ``width=1.0`` (kernel-pca): The kernel's width, in mean pair distances. A number from 0.05 to
      100.
    - ``samples=3000`` (kernel-pca, lpp, npe, lltsa): Pixels that the fit looks at. The others are
      placed among them. A whole number from 10 to 10000.
    - ``colors='lab'`` (kernel-pca, probabilistic-pca, fast-mvu, sne, bcocdm): Show the coordinates
      as CIELAB on one scale (lab), stretch each over a channel (rgb), or stretch and half equalize
      each (balanced). One of lab, rgb, balanced.
    - ``colors='balanced'`` (factor-analysis, lle, hessian-lle, ltsa, laplacian, lpp, npe, lltsa,
      llc, tsne): Show the coordinates as CIELAB on one scale (lab), stretch each over a channel
      (rgb), or stretch and half equalize each (balanced). One of lab, rgb, balanced.
    - ``neighbors=30`` (lle): Neighbors of each pixel in the graph. A whole number from 2 to 200.
    - ``samples=1500`` (lle, hessian-lle, ltsa, laplacian, llc, fast-mvu, tsne): Pixels that the fit
      looks at. The others are placed among them. A whole number from 10 to 10000.
    - ``neighbors=60`` (hessian-lle, ltsa): Neighbors of each pixel in the graph. A whole number
      from 2 to 200.
    - ``neighbors=25`` (laplacian): Neighbors of each pixel in the graph. A whole number from 2 to
      200.
    - ``neighbors=12`` (lpp, npe, lltsa, llc, fast-mvu): Neighbors of each pixel in the graph. A
      whole number from 2 to 200.
    - ``analyzers=20`` (llc): The most flat pieces; one per 50 pixels at most. A whole number from 1
      to 100.
    - ``iterations=200`` (fast-mvu): Steps of the descent. A whole number from 1 to 5000.
    - ``perplexity=30.0`` (sne, tsne): About how many neighbors count. A number from 2 to 200.
    - ``iterations=60`` (sne): Steps of the descent. A whole number from 1 to 5000.
    - ``samples=1000`` (sne): Pixels that the fit looks at. The others are placed among them. A
      whole number from 10 to 10000.
    - ``iterations=500`` (tsne): Steps of the descent. A whole number from 250 to 5000.
    - ``weight=0.1`` (bcocdm): How much contrast counts; 0 asks for accuracy alone. A number from 0
      to 2.
    """
    several = isinstance(cube, list | tuple)
    cubes = [as_cube(one) for one in (cube if isinstance(cube, list | tuple) else [cube])]
    if not cubes:
        raise InputError("the list of cubes is empty")
    settings = {"seed": seed, "distance": distance, **options}
    pipeline = Fitter(cubes, device).fit(method_for(method), settings)
    mapping = Mapping(pipeline, tuple(path for one in cubes for path in one.files))
    pictures = [mapping.apply(one, device) for one in cubes]
    return pictures if several else pictures[0]


def load_mapping(path: PathLike) -> Mapping:
    """Read a saved mapping.

    Parameters
    ----------
    path
        A file that `Mapping.save` wrote, in this version or an earlier one.

    Returns
    -------
    Mapping
        Ready to `apply`.

    Raises
    ------
    InputError
        If the file is damaged, is no mapping, or comes from a later version.

    Examples
    --------
    >>> hsviz.render(hsviz.sample_cube(), "pca2").mapping.save("colors.npz")
    >>> hsviz.load_mapping("colors.npz")
    <Mapping pca2: 200 bands>
    """
    return Mapping(load_pipeline(Path(path)))
