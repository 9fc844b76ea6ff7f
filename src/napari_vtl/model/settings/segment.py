"""Settings for finding cells in images."""

from napari_vtl.model.settings.fields import Auto, Section, Varying, setting


class SegmentSettings(Section):
    cell_diameter: Varying | Auto = setting(
        "auto", "Cell diameter", "The width of a typical cell.", unit="px", limits=(1, 2000), basic=True
    )
