name: napari-vtl
display_name: VTL cell tracking
categories: [Segmentation, Annotation, Measurement]
contributions:
  commands:
    - id: napari-vtl.panel
      title: Track cells
      python_name: napari_vtl.widgets.app.panel:Panel
    - id: napari-vtl.reader
      title: Open a movie, a project or tracks
      python_name: napari_vtl.widgets.plugin.contributions:get_reader
    - id: napari-vtl.write_project
      title: Save tracks as a project
      python_name: napari_vtl.widgets.plugin.layer_writers:write_project
    - id: napari-vtl.write_csv
      title: Save tracks as a table
      python_name: napari_vtl.widgets.plugin.layer_writers:write_csv
    - id: napari-vtl.write_geff
      title: Save tracks as GEFF
      python_name: napari_vtl.widgets.plugin.layer_writers:write_geff
    - id: napari-vtl.write_trackmate
      title: Save tracks as TrackMate XML
      python_name: napari_vtl.widgets.plugin.layer_writers:write_trackmate
    - id: napari-vtl.write_labels
      title: Save tracks as a label stack
      python_name: napari_vtl.widgets.plugin.layer_writers:write_labels
    - id: napari-vtl.write_ctc
      title: Save tracks as a CTC folder
      python_name: napari_vtl.widgets.plugin.layer_writers:write_ctc
    - id: napari-vtl.write_outlines
      title: Save outlines as label stacks
      python_name: napari_vtl.widgets.plugin.layer_writers:write_outlines
    - id: napari-vtl.write_rois
      title: Save tracks as an ImageJ ROI set
      python_name: napari_vtl.widgets.plugin.layer_writers:write_rois
    - id: napari-vtl.write_folder
      title: Save each layer in a folder
      python_name: napari_vtl.widgets.plugin.layer_writers:write_folder
    - id: napari-vtl.nuclei_2d
      title: Open the 2D sample
      python_name: napari_vtl.widgets.plugin.contributions:nuclei_2d
    - id: napari-vtl.nuclei_3d
      title: Open the 3D sample
      python_name: napari_vtl.widgets.plugin.contributions:nuclei_3d
    - id: napari-vtl.unstained_2d
      title: Open the sample of unstained cells
      python_name: napari_vtl.widgets.plugin.contributions:unstained_2d
    - id: napari-vtl.dirty_2d
      title: Open the sample that needs teaching
      python_name: napari_vtl.widgets.plugin.contributions:dirty_2d
    - id: napari-vtl.reporter_2d
      title: Open the sample with two channels
      python_name: napari_vtl.widgets.plugin.contributions:reporter_2d
  widgets:
    - command: napari-vtl.panel
      display_name: Track cells
  readers:
    - command: napari-vtl.reader
      filename_patterns:
        ["*.vtl", "*.geff", "*.xml", "*.csv", "*.tsv", "*_track.txt", "*.tif", "*.tiff", "*.zarr", "*.nd2", "*.czi", "*.lif",
         "*.xls", "*.mdf", "*.h5", "*.hdf5", "*.npy", "*.npz", "*.avi", "*.mp4", "*.mov", "*.zip", "*.roi"]
      accepts_directories: true
  writers:
    - command: napari-vtl.write_project
      display_name: Project
      filename_extensions: [".vtl"]
      layer_types: ["tracks+", "labels*", "image*", "points*", "shapes*", "vectors*"]
    - command: napari-vtl.write_csv
      display_name: Table of tracks
      filename_extensions: [".csv"]
      layer_types: ["tracks+", "labels*", "image*", "points*", "shapes*", "vectors*"]
    - command: napari-vtl.write_geff
      display_name: GEFF
      filename_extensions: [".geff"]
      layer_types: ["tracks+", "labels*", "image*", "points*", "shapes*", "vectors*"]
    - command: napari-vtl.write_trackmate
      display_name: TrackMate
      filename_extensions: [".xml"]
      layer_types: ["tracks+", "labels*", "image*", "points*", "shapes*", "vectors*"]
    - command: napari-vtl.write_labels
      display_name: Label stack for ImageJ
      filename_extensions: [".tif"]
      layer_types: ["tracks+", "labels*", "image*", "points*", "shapes*", "vectors*"]
    - command: napari-vtl.write_ctc
      display_name: Cell Tracking Challenge folder
      filename_extensions: [".ctc"]
      layer_types: ["tracks+", "labels*", "image*", "points*", "shapes*", "vectors*"]
    - command: napari-vtl.write_outlines
      display_name: Outlines as a label stack
      filename_extensions: [".tif"]
      layer_types: ["labels+", "image+", "points*", "shapes*"]
    - command: napari-vtl.write_rois
      display_name: ROI set for ImageJ
      filename_extensions: [".zip"]
      layer_types: ["tracks+", "labels*", "image*", "points*", "shapes*", "vectors*"]
    - command: napari-vtl.write_folder
      display_name: Folder with a file for each layer
      layer_types: ["tracks+", "labels*", "image*", "points*", "shapes*", "vectors*"]
  sample_data:
    - command: napari-vtl.nuclei_2d
      key: nuclei-2d
      display_name: Simulated nuclei (2D + time)
    - command: napari-vtl.nuclei_3d
      key: nuclei-3d
      display_name: Simulated nuclei (3D + time)
    - command: napari-vtl.unstained_2d
      key: unstained-2d
      display_name: Simulated cells in phase contrast (2D + time)
    - command: napari-vtl.dirty_2d
      key: dirty-2d
      display_name: Simulated cells among dirt, in DIC (2D + time)
    - command: napari-vtl.reporter_2d
      key: reporter-2d
      display_name: Simulated nuclei with a reporter (2D + time, two channels)
