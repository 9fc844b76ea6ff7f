"""`vtl segment`."""

from napari_vtl.cli import options


def segment(
    images: options.Images,
    output: options.FolderOutput,
    preset: options.Preset = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    tracker: options.Tracker = None,
    segmenter: options.Segmenter = None,
    axes: options.Axes = None,
    channel: options.Channel = None,
    series: options.Series = None,
    pattern: options.Pattern = None,
    pixel_size: options.PixelSize = None,
    frame_interval: options.FrameInterval = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find the cells and write label images, without tracking."""
    from napari_vtl.cli.console import console_job, print_estimates
    from napari_vtl.io.images.labels import write_label_images
    from napari_vtl.io.outputs import Output
    from napari_vtl.io.tracks.ctc import RESULT_FILES
    from napari_vtl.model.summary import counted
    from napari_vtl.pipeline.channels import load_channels
    from napari_vtl.segment.find_cells import find_cells
    from napari_vtl.teach.using import taught_channels

    chosen, job = (
        options.chosen_settings(settings, assignments, tracker, preset, segmenter),
        console_job(workers),
    )
    # The track list of an older CTC result goes with its masks: it would not describe the new ones.
    folder = Output(output, files=RESULT_FILES, overwrite=overwrite)
    folder.check([images])
    reading = options.chosen_reading(axes, channel, pixel_size, frame_interval, series, pattern=pattern)
    movie = load_channels(images, reading, taught_channels(chosen), job)
    detections = find_cells(movie, chosen, job)
    with folder.writing() as scratch:
        write_label_images(detections, scratch, job)
    print_estimates(job.estimates)
    print(f"Saved {counted(len(detections), 'outline')} in {counted(len(movie), 'frame')} to {output}.")
