"""The Processing algorithms: the one road from QGIS to the core. Nothing here imports the GUI."""
