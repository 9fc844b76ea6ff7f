from napari_vtl.io.quantities import Units as Units
from napari_vtl.io.quantities import quantity as quantity
