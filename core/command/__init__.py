"""The pip package's command, `lrtdahl`: many scenes without QGIS, here or on a Dask cluster."""
