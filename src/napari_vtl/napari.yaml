name: napari-vtl
display_name: VTL cell tracking
categories: [Segmentation, Annotation, Measurement]
contributions:
  commands:
    - id: napari-vtl.panel
      title: Track cells
      python_name: napari_vtl.widgets.panel:Panel
    - id: napari-vtl.reader
      title: Open a project or a folder of tracks
      python_name: napari_vtl.widgets.contributions:get_reader
    - id: napari-vtl.nuclei_2d
      title: Open the 2D sample
      python_name: napari_vtl.widgets.contributions:nuclei_2d
    - id: napari-vtl.nuclei_3d
      title: Open the 3D sample
      python_name: napari_vtl.widgets.contributions:nuclei_3d
  widgets:
    - command: napari-vtl.panel
      display_name: Track cells
  readers:
    - command: napari-vtl.reader
      filename_patterns: ["*.vtl"]
      accepts_directories: true
  sample_data:
    - command: napari-vtl.nuclei_2d
      key: nuclei-2d
      display_name: Simulated nuclei (2D + time)
    - command: napari-vtl.nuclei_3d
      key: nuclei-3d
      display_name: Simulated nuclei (3D + time)
