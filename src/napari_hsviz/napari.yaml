name: napari-hsviz
display_name: napari-hsviz
visibility: public
categories: [Visualization, IO, Image Processing, Dataset]

contributions:
  commands:
    - id: napari-hsviz.read
      title: Open a hyperspectral cube
      python_name: napari_hsviz.plugin.reader:get_reader
    - id: napari-hsviz.write
      title: Save a picture or its quality
      python_name: napari_hsviz.plugin.writer:write_image
    - id: napari-hsviz.indian_pines
      title: Open Indian Pines
      python_name: napari_hsviz.plugin.reader:indian_pines
    - id: napari-hsviz.indian_pines_classes
      title: Open the classes of Indian Pines
      python_name: napari_hsviz.plugin.reader:indian_pines_classes
    - id: napari-hsviz.render
      title: Render
      python_name: napari_hsviz.plugin.widgets.render:RenderWidget
    - id: napari-hsviz.perceptual
      title: Perceptual
      python_name: napari_hsviz.plugin.widgets.families:PerceptualWidget
    - id: napari-hsviz.bands
      title: Bands and true color
      python_name: napari_hsviz.plugin.widgets.families:BandsWidget
    - id: napari-hsviz.linear
      title: Linear
      python_name: napari_hsviz.plugin.widgets.families:LinearWidget
    - id: napari-hsviz.convex
      title: Convex
      python_name: napari_hsviz.plugin.widgets.families:ConvexWidget
    - id: napari-hsviz.pdadvs
      title: PDADVS
      python_name: napari_hsviz.plugin.widgets.families:PdadvsWidget
    - id: napari-hsviz.som
      title: Self-organizing map
      python_name: napari_hsviz.plugin.widgets.families:SomWidget
    - id: napari-hsviz.stochastic
      title: Stochastic
      python_name: napari_hsviz.plugin.widgets.families:StochasticWidget
    - id: napari-hsviz.isomap
      title: Isomap
      python_name: napari_hsviz.plugin.widgets.families:IsomapWidget
    - id: napari-hsviz.manifold
      title: Other manifolds
      python_name: napari_hsviz.plugin.widgets.families:ManifoldWidget
    - id: napari-hsviz.cube
      title: Cube
      python_name: napari_hsviz.plugin.widgets.cube:CubeWidget
    - id: napari-hsviz.spectra
      title: Spectra
      python_name: napari_hsviz.plugin.widgets.spectra:SpectraWidget
    - id: napari-hsviz.colors
      title: What colors mean
      python_name: napari_hsviz.plugin.widgets.colors:ColorsWidget
    - id: napari-hsviz.explain
      title: Explain a pixel
      python_name: napari_hsviz.plugin.widgets.explain:ExplainWidget
    - id: napari-hsviz.compare
      title: Compare
      python_name: napari_hsviz.plugin.widgets.compare:CompareWidget
    - id: napari-hsviz.align
      title: Align
      python_name: napari_hsviz.plugin.widgets.align:AlignWidget
    - id: napari-hsviz.spatial_lens
      title: Spatial lens
      python_name: napari_hsviz.plugin.widgets.lenses:SpatialLensWidget
    - id: napari-hsviz.spectral_lens
      title: Spectral lens
      python_name: napari_hsviz.plugin.widgets.lenses:SpectralLensWidget
    - id: napari-hsviz.enhance
      title: Enhance
      python_name: napari_hsviz.plugin.widgets.enhance:EnhanceWidget

  readers:
    - command: napari-hsviz.read
      accepts_directories: true
      filename_patterns:
        - "*.hdr"
        - "*.img"
        - "*.dat"
        - "*.raw"
        - "*.bil"
        - "*.bip"
        - "*.bsq"
        - "*.bin"
        - "*.hyspex"
        - "*.fla"
        - "*.cube"
        - "*.tif"
        - "*.tiff"
        - "*.geotiff"
        - "*.gtiff"
        - "*.lan"
        - "*.lsm"
        - "*.h5"
        - "*.hdf5"
        - "*.hdf"
        - "*.he5"
        - "*.nc"
        - "*.nc4"
        - "*.cdf"
        - "*.mat"
        - "*.npy"
        - "*.npz"
        - "*.zarr"
        - "*.xml"
        - "*.lif"
        - "*.czi"
        - "*.wdf"
        - "*.imzml"
        - "*.ibd"
        - "*.fits"
        - "*.fit"
        - "*.fts"
        - "*.fits.gz"
        - "*.fits.fz"
        - "*.hspy"
        - "*.cub"
        - "*.qub"
        - "*.lbl"
        - "*-????????_?????*.jp2"
        - "[!.]"
        - "[!.][!.]"
        - "[!.][!.][!.]"
        - "[!.][!.][!.][!.]"
        - "[!.][!.][!.][!.][!.]"
        - "[!.][!.][!.][!.][!.][!.]"
        - "[!.][!.][!.][!.][!.][!.][!.]"
        - "[!.][!.][!.][!.][!.][!.][!.][!.]"
        - "[!.][!.][!.][!.][!.][!.][!.][!.][!.]"
        - "*[!.][!.][!.][!.][!.][!.][!.][!.][!.][!.]"
        - "*_img"

  writers:
    - command: napari-hsviz.write
      display_name: PNG picture
      layer_types: [image]
      filename_extensions: [.png]
    - command: napari-hsviz.write
      display_name: GeoTIFF
      layer_types: [image]
      filename_extensions: [.tif, .tiff]
    - command: napari-hsviz.write
      display_name: ENVI
      layer_types: [image]
      filename_extensions: [.hdr]

  sample_data:
    - key: indian_pines
      display_name: Indian Pines
      command: napari-hsviz.indian_pines
    - key: indian_pines_classes
      display_name: Indian Pines classes
      command: napari-hsviz.indian_pines_classes

  widgets:
    - {command: napari-hsviz.render, display_name: Render}
    - {command: napari-hsviz.perceptual, display_name: Perceptual}
    - {command: napari-hsviz.bands, display_name: Bands and true color}
    - {command: napari-hsviz.linear, display_name: Linear}
    - {command: napari-hsviz.convex, display_name: Convex}
    - {command: napari-hsviz.pdadvs, display_name: PDADVS}
    - {command: napari-hsviz.som, display_name: Self-organizing map}
    - {command: napari-hsviz.stochastic, display_name: Stochastic}
    - {command: napari-hsviz.isomap, display_name: Isomap}
    - {command: napari-hsviz.manifold, display_name: Other manifolds}
    - {command: napari-hsviz.cube, display_name: Cube}
    - {command: napari-hsviz.spectra, display_name: Spectra}
    - {command: napari-hsviz.colors, display_name: What colors mean}
    - {command: napari-hsviz.explain, display_name: Explain a pixel}
    - {command: napari-hsviz.compare, display_name: Compare}
    - {command: napari-hsviz.align, display_name: Align}
    - {command: napari-hsviz.spatial_lens, display_name: Spatial lens}
    - {command: napari-hsviz.spectral_lens, display_name: Spectral lens}
    - {command: napari-hsviz.enhance, display_name: Enhance}

  menus:
    napari/layers/visualize:
      - {command: napari-hsviz.render, group: hsviz_1_start@1}
      - {command: napari-hsviz.perceptual, group: hsviz_2_methods@2}
      - {command: napari-hsviz.bands, group: hsviz_2_methods@3}
      - {command: napari-hsviz.linear, group: hsviz_2_methods@4}
      - {command: napari-hsviz.convex, group: hsviz_2_methods@5}
      - {command: napari-hsviz.pdadvs, group: hsviz_2_methods@6}
      - {command: napari-hsviz.som, group: hsviz_2_methods@7}
      - {command: napari-hsviz.stochastic, group: hsviz_2_methods@8}
      - {command: napari-hsviz.isomap, group: hsviz_2_methods@9}
      - {command: napari-hsviz.manifold, group: hsviz_2_methods@10}
      - {command: napari-hsviz.cube, group: hsviz_3_explore@11}
      - {command: napari-hsviz.spectra, group: hsviz_3_explore@12}
      - {command: napari-hsviz.colors, group: hsviz_3_explore@13}
      - {command: napari-hsviz.explain, group: hsviz_3_explore@14}
      - {command: napari-hsviz.compare, group: hsviz_3_explore@15}
      - {command: napari-hsviz.align, group: hsviz_4_refine@16}
      - {command: napari-hsviz.spatial_lens, group: hsviz_4_refine@17}
      - {command: napari-hsviz.spectral_lens, group: hsviz_4_refine@18}
      - {command: napari-hsviz.enhance, group: hsviz_4_refine@19}
