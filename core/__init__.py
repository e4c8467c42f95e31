"""Denoising and destriping without Qt or QGIS."""
