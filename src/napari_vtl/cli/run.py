"""`vtl run`."""

from napari_vtl.cli import options


def run(
    images: options.Images,
    output: options.ProjectOutput,
    preset: options.Preset = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    tracker: options.Tracker = None,
    model: options.Model = None,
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
    """Segment and track a movie."""
    from napari_vtl.cli.console import console_job, print_saved
    from napari_vtl.io.projects.project_file import check_project_output, save_project
    from napari_vtl.pipeline.channels import load_channels
    from napari_vtl.pipeline.run import segment_and_track
    from napari_vtl.teach.using import taught_channels

    chosen, job = (
        options.chosen_settings(settings, assignments, tracker, preset, segmenter),
        console_job(workers),
    )
    chosen = options.with_model(chosen, model)
    check_project_output(output, [images, settings], overwrite=overwrite)
    reading = options.chosen_reading(axes, channel, pixel_size, frame_interval, series, pattern=pattern)
    movie = load_channels(images, reading, taught_channels(chosen), job)
    project = segment_and_track(movie, chosen, job)
    save_project(project, output, overwrite=overwrite)
    print_saved(project, output)
