"""From projects and batches to their measurements, and to a report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from napari_vtl.analyze.filter_text import columns_in, parse_filter
from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.io.images.channels import project_channels
from napari_vtl.io.outputs import Output
from napari_vtl.io.projects.project_file import is_project_file, open_project, peek
from napari_vtl.io.reading import Reading
from napari_vtl.io.tracks.formats import open_tracks
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.analysis import AS_SAVED, Analysis
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.model.tags import tags_of
from napari_vtl.pipeline import review_need
from napari_vtl.pipeline.batch_folder import BatchMovie, folded, is_batch, open_batch, possible_names
from napari_vtl.pipeline.batch_table import match_rows, read_table
from napari_vtl.pipeline.run import check_same_size


@dataclass(kw_only=True)
class Source:
    """One movie's tracks: a file, or a project in memory."""

    name: str
    condition: str = ""
    path: Path | None = None
    project: Project | None = None
    channels: Sequence[Movie] | None = None  # in place of those in the project's image file
    entry: BatchMovie | None = None  # for a batch's movie, which is left out if it cannot be read
    analysis: Analysis = AS_SAVED  # the choices that go before the project's own


def find_sources(items: Sequence[Project | Path], job: Job, asked: Analysis = AS_SAVED) -> list[Source]:
    """Each batch gives its movies. No two sources get the same name."""
    sources = []
    for item in items:
        if isinstance(item, Project):
            sources.append(Source(name=item.images.path.stem if item.images else "movie", project=item))
        elif is_batch(item):
            sources += _batch_sources(item, job)
        else:
            sources.append(Source(name=item.stem, path=item))
    sources = list(
        {source.path.resolve() if source.path else id(source): source for source in sources}.values()
    )
    if not sources:
        raise VtlError("There are no tracked movies to measure.")
    taken: set[str] = set()
    paths = [source.path or Path(f"/{source.name}.vtl") for source in sources]
    for source, names in zip(sources, possible_names(paths), strict=True):
        source.name = next(name for name in names if folded(name) not in taken)
        source.analysis = asked.over(source.analysis)
        taken.add(folded(source.name))
    return sources


def _batch_sources(folder: Path, job: Job) -> list[Source]:
    batch, sources = open_batch(folder), []
    for movie in batch.movies:
        path = batch.project_path(movie)
        if path.exists():
            sources.append(
                Source(
                    name=movie.name,
                    condition=movie.condition,
                    path=path,
                    entry=movie,
                    analysis=batch.analysis,
                )
            )
            if movie.fault:
                job.note(
                    f"The tracks of {movie.name} are from an earlier run. The last failed: {movie.fault}"
                )
        else:
            job.note(f"{movie.name} is left out: {movie.fault or 'it has not been tracked yet.'}")
    return sources


def _with_conditions(sources: list[Source], table: Path, job: Job) -> list[Source]:
    known = [replace(source.entry or _entry_for(source), name=source.name) for source in sources]
    return [
        replace(sources[index], condition=row.condition) if row else sources[index]
        for index, row in match_rows(read_table(table, job), known, table, job)
    ]


def _entry_for(source: Source) -> BatchMovie:
    """So that a table may name a project by its images, as it does in a batch."""
    images = source.path and is_project_file(source.path) and open_project(source.path).images
    if not images:
        return BatchMovie(images=source.path or Path(source.name))
    return BatchMovie(images=images.path, reading=Reading(series=images.series))


def measure_source(
    source: Source, job: Job, *, doubt: bool | None = None
) -> tuple[MovieTables, Project, Sequence[Movie]] | None:
    """All its tracks. None, after a note, for a batch's movie that cannot be read.

    Their `doubt` is slow to estimate, so by default it is only if the filter needs it.
    """
    quiet = job.quiet()  # the caller counts movies
    try:
        project = source.project or open_tracks(source.path or "", quiet)
        channels = project_channels(project, job) if source.channels is None else source.channels
        for channel in channels:
            check_same_size(project.lineage.grid, channel.grid)
        analysis, outlines = source.analysis.over(Analysis.of(project)), OutlineMeasures(channels)
        tables = MovieTables.measure(
            source.name, source.condition, project.lineage, outlines, quiet, analysis, tags_of(project)
        )
        if "doubt" in columns_in(parse_filter(analysis.keep)) if doubt is None else doubt:
            assessment = review_need.assess(project, job.unheard())
            tables = tables.with_doubt(review_need.track_doubts(project.lineage, assessment))
        return tables, project, channels
    except VtlError as error:
        if source.entry is None:
            raise
        job.note(f"{source.name} is left out: {error}")
        return None


def measure_sources(sources: Sequence[Source], job: Job, *, doubt: bool | None = None) -> Measurements:
    tables = []
    for done, source in enumerate(sources):
        job.progress("Measuring movies", done, len(sources))
        if measured := measure_source(source, job, doubt=doubt):
            tables.append(measured[0])
    if not tables:
        raise VtlError("None of the movies could be measured.")
    data = Measurements.filtered(tables)
    if data.left_out:
        job.note(data.left_out)
    return data


def write_report(
    items: Sequence[Project | Path],
    folder: Path,
    job: Job,
    *,
    overwrite: bool = False,
    table: Path | None = None,
    channels: Sequence[Movie] | None = None,
    asked: Analysis = AS_SAVED,
) -> Path:
    """Return the page. `table` gives conditions, and `channels` are the images of a single project."""
    from napari_vtl.analyze.picture import Picture
    from napari_vtl.analyze.report_page import PAGE_NAME, REPORT_FILES, ReportedMovie, write_page

    output = Output(folder, files=REPORT_FILES, overwrite=overwrite)
    output.check([table, *(item for item in items if isinstance(item, Path) and not is_batch(item))])
    warnings: list[str] = []
    noting = job.quiet(also_note=warnings.append)
    sources = find_sources(items, noting, asked)
    sources[0].channels = channels
    if table is not None:
        sources = _with_conditions(sources, table, noting)

    movies = []
    for done, source in enumerate(sources):
        job.progress("Measuring movies", done, len(sources))
        if measured := measure_source(source, noting, doubt=False):
            tables, project, images = measured
            tracked = images[(project.images and project.images.channel) or 0] if len(images) > 1 else None
            ours = source.path is None or is_project_file(source.path)
            assessment = review_need.assess(project, job.unheard())
            movies.append(
                ReportedMovie(
                    tables=tables.with_doubt(review_need.track_doubts(project.lineage, assessment)),
                    picture=Picture(
                        project.lineage, tracked or next(iter(images), None), tables.grid.frame_count - 1
                    ),
                    expected_errors=assessment.errors_left(),
                    settings=project.settings if ours else None,
                    estimates=project.automatic,
                    version=peek(source.path, "program_version") if source.path else None,
                    corrected=project.history.position > 0,
                    warning=project.warning,
                )
            )
    if not movies:
        raise VtlError("None of the movies could be measured.")
    with output.writing() as scratch:
        write_page(movies, warnings, review_need.EXPLANATION, scratch, job)
    return folder / PAGE_NAME
