name: napari-hsviz
display_name: napari-hsviz
visibility: public
categories: [Visualization, IO, Image Processing, Dataset]

contributions:
  commands:
    - id: napari-hsviz.read
      title: Open a hyperspectral cube or a project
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
    - id: napari-hsviz.simulated_core
      title: Open the simulated drill core
      python_name: napari_hsviz.plugin.reader:simulated_core
    - id: napari-hsviz.simulated_raman
      title: Open the simulated Raman map
      python_name: napari_hsviz.plugin.reader:simulated_raman
    - id: napari-hsviz.export
      title: Export the picture, with its map position…
      python_name: napari_hsviz.plugin.launch:export_picture
    - id: napari-hsviz.save_project
      title: Save the project…
      python_name: napari_hsviz.plugin.launch:save_project
    - id: napari-hsviz.workbench
      title: Workbench
      python_name: napari_hsviz.plugin.widgets.workbench:Workbench
    - id: napari-hsviz.render
      title: Render
      python_name: napari_hsviz.plugin.widgets.entries:RenderWidget
    - id: napari-hsviz.perceptual
      title: Perceptual
      python_name: napari_hsviz.plugin.widgets.entries:PerceptualWidget
    - id: napari-hsviz.bands
      title: Bands and true color
      python_name: napari_hsviz.plugin.widgets.entries:BandsWidget
    - id: napari-hsviz.linear
      title: Linear
      python_name: napari_hsviz.plugin.widgets.entries:LinearWidget
    - id: napari-hsviz.convex
      title: Convex
      python_name: napari_hsviz.plugin.widgets.entries:ConvexWidget
    - id: napari-hsviz.pdadvs
      title: PDADVS
      python_name: napari_hsviz.plugin.widgets.entries:PdadvsWidget
    - id: napari-hsviz.som
      title: Self-organizing map
      python_name: napari_hsviz.plugin.widgets.entries:SomWidget
    - id: napari-hsviz.stochastic
      title: Stochastic
      python_name: napari_hsviz.plugin.widgets.entries:StochasticWidget
    - id: napari-hsviz.isomap
      title: Isomap
      python_name: napari_hsviz.plugin.widgets.entries:IsomapWidget
    - id: napari-hsviz.manifold
      title: Other manifolds
      python_name: napari_hsviz.plugin.widgets.entries:ManifoldWidget
    - id: napari-hsviz.cube
      title: Cube
      python_name: napari_hsviz.plugin.widgets.entries:CubeWidget
    - id: napari-hsviz.spectra
      title: Spectra
      python_name: napari_hsviz.plugin.widgets.entries:SpectraWidget
    - id: napari-hsviz.colors
      title: What colors mean
      python_name: napari_hsviz.plugin.widgets.entries:ColorsWidget
    - id: napari-hsviz.explain
      title: Explain a pixel
      python_name: napari_hsviz.plugin.widgets.entries:ExplainWidget
    - id: napari-hsviz.compare
      title: Compare
      python_name: napari_hsviz.plugin.widgets.entries:CompareWidget
    - id: napari-hsviz.align
      title: Align
      python_name: napari_hsviz.plugin.widgets.entries:AlignWidget
    - id: napari-hsviz.spatial_lens
      title: Spatial lens
      python_name: napari_hsviz.plugin.widgets.entries:SpatialLensWidget
    - id: napari-hsviz.spectral_lens
      title: Spectral lens
      python_name: napari_hsviz.plugin.widgets.entries:SpectralLensWidget
    - id: napari-hsviz.enhance
      title: Enhance
      python_name: napari_hsviz.plugin.widgets.entries:EnhanceWidget

  readers:
    - command: napari-hsviz.read
      accepts_directories: true
      filename_patterns:
        - "*.hsviz"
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
        - "*.txt"
        - "*.tsv"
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
    - key: core
      display_name: Simulated drill core
      command: napari-hsviz.simulated_core
    - key: raman
      display_name: Simulated Raman map
      command: napari-hsviz.simulated_raman

  widgets:
    - {command: napari-hsviz.workbench, display_name: Workbench}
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

  submenus:
    - {id: hsviz_methods, label: "Hyperspectral methods: PCA, MNF, true color and more"}
    - {id: hsviz_tools, label: Hyperspectral tools}

  menus:
    napari/file/io_utilities:
      - {command: napari-hsviz.export, group: hsviz@1}
      - {command: napari-hsviz.save_project, group: hsviz@2}
    napari/layers/visualize:
      - {command: napari-hsviz.workbench, group: hsviz@1}
      - {submenu: hsviz_methods, group: hsviz@2}
      - {submenu: hsviz_tools, group: hsviz@3}
    hsviz_methods:
      - {command: napari-hsviz.perceptual, group: hsviz@1}
      - {command: napari-hsviz.bands, group: hsviz@2}
      - {command: napari-hsviz.linear, group: hsviz@3}
      - {command: napari-hsviz.convex, group: hsviz@4}
      - {command: napari-hsviz.pdadvs, group: hsviz@5}
      - {command: napari-hsviz.som, group: hsviz@6}
      - {command: napari-hsviz.stochastic, group: hsviz@7}
      - {command: napari-hsviz.isomap, group: hsviz@8}
      - {command: napari-hsviz.manifold, group: hsviz@9}
    hsviz_tools:
      - {command: napari-hsviz.render, group: hsviz@1}
      - {command: napari-hsviz.cube, group: hsviz@2}
      - {command: napari-hsviz.spectra, group: hsviz@3}
      - {command: napari-hsviz.colors, group: hsviz@4}
      - {command: napari-hsviz.explain, group: hsviz@5}
      - {command: napari-hsviz.compare, group: hsviz@6}
      - {command: napari-hsviz.spatial_lens, group: hsviz@7}
      - {command: napari-hsviz.spectral_lens, group: hsviz@8}
      - {command: napari-hsviz.enhance, group: hsviz@9}
      - {command: napari-hsviz.align, group: hsviz@10}
