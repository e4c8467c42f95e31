"""The options for reading and writing files, as the toolbox and the command both offer them."""

from .settings import Spec

READING_SPECS = {
    "first_band": Spec("First band", "The first band to read, counted from 1.", int, None, 1),
    "last_band": Spec("Last band", "The last band to read.", int, None, 1),
    "band_axis": Spec(
        "Band axis",
        "Which axis of the stored array runs over the bands. EMIT files have it last, PRISMA files in the middle.",
        int, 0, 0, 3, options=("Automatic", "First", "Last", "Middle"),
    ),
    "edge_fill": Spec(
        "Undeclared fill at the edge",
        "What to do with a value, such as 0 or -9999, that fills all bands at the scene's edge but is not no-data.",
        int, 0, 0, 1, options=("Leave out", "Keep as data"),
    ),
}  # fmt: skip

KEEP_TYPE = Spec(
    "Keep the input's data type",
    "Round and clip the restored raster to the input's data type, instead of writing Float32.",
    bool,
    False,
)
