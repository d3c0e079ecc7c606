name: napari-grains
display_name: Grains
categories: [Measurement, Segmentation]
contributions:
  commands:
    - id: napari-grains.workbench
      title: Measure 3D grain size
      python_name: napari_grains.plugin.docks.workbench:Workbench
    - id: napari-grains.get_reader
      title: Open a micrograph or a saved section
      python_name: napari_grains.plugin.contributions.layer_reader:get_reader
    - id: napari-grains.write_section
      title: Save a section
      python_name: napari_grains.plugin.contributions.layer_writer:write_section
    - id: napari-grains.ice_fine
      title: Fine ice
      python_name: napari_grains.plugin.contributions.sample_data:ice_fine
    - id: napari-grains.ice_coarse
      title: Coarse ice
      python_name: napari_grains.plugin.contributions.sample_data:ice_coarse
    - id: napari-grains.metal_etched
      title: Etched metal
      python_name: napari_grains.plugin.contributions.sample_data:metal_etched
    - id: napari-grains.ice_bubbly
      title: Bubbly ice
      python_name: napari_grains.plugin.contributions.sample_data:ice_bubbly
    - id: napari-grains.particles
      title: Particles in a matrix
      python_name: napari_grains.plugin.contributions.sample_data:particles
    - id: napari-grains.tracing
      title: Tracing
      python_name: napari_grains.plugin.contributions.sample_data:tracing
  widgets:
    - command: napari-grains.workbench
      display_name: Grain size
  readers:
    - command: napari-grains.get_reader
      accepts_directories: true
      filename_patterns:
        ["*analysis.json", "*.tif", "*.tiff", "*.btf", "*.tf8", "*.png", "*.jpg", "*.jpeg", "*.bmp",
         "*.czi", "*.ctf", "*.ang", "*.cpr", "*.h5oina", "*.roi", "*.zip"]
  writers:
    - command: napari-grains.write_section
      display_name: saved section
      layer_types: ["image*", "labels+", "shapes*", "vectors*", "points*"]
  sample_data:
    - command: napari-grains.ice_fine
      key: ice-fine
      display_name: Fine ice in crossed polars (synthetic)
    - command: napari-grains.ice_coarse
      key: ice-coarse
      display_name: Coarse compressed ice (synthetic)
    - command: napari-grains.metal_etched
      key: metal-etched
      display_name: Etched metal (synthetic)
    - command: napari-grains.ice_bubbly
      key: ice-bubbly
      display_name: Bubbly ice (synthetic)
    - command: napari-grains.particles
      key: particles
      display_name: Particles in a matrix (synthetic)
    - command: napari-grains.tracing
      key: tracing
      display_name: Tracing of boundaries (synthetic)
