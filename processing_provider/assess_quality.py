"""lrtdahl:assessquality"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingOutputNumber

from .base import MEMORY, Algorithm, Job
from .identity import tr
from .parameters import Parameters, explained, report_parameter
from .source import RasterParameter, locate


class AssessQuality(Algorithm):
    specs = MEMORY

    def name(self) -> str:
        return "assessquality"

    def displayName(self) -> str:
        return tr("Assess quality")

    def tags(self) -> list[str]:
        return super().tags() + tr("psnr,ssim,sam,spectral angle,compare,reference,accuracy").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Compares a raster with a clean reference of the same size.\n"
            "MPSNR is the mean peak signal-to-noise ratio of the bands and MSSIM their mean structural similarity: "
            "higher is better. MSAM is the mean angle between the two spectra of a pixel, in radians: lower is better."
        )

    def add_inputs(self, *more_rasters: Any) -> None:
        reference = RasterParameter("REFERENCE", tr("Reference"))
        super().add_inputs(
            explained(reference, tr("The clean raster, with the input's size and bands.")), *more_rasters
        )

    def read_job(self, parameters: Parameters, context: QgsProcessingContext) -> Job:
        job = super().read_job(parameters, context)
        return replace(job, others=(locate(self, parameters, "REFERENCE", context),))

    def add_results(self) -> None:
        self.addParameter(report_parameter(tr("A page of PSNR and SSIM per band.")))
        self.addOutput(QgsProcessingOutputNumber("MPSNR", tr("Mean PSNR (dB)")))
        self.addOutput(QgsProcessingOutputNumber("MSSIM", tr("Mean SSIM")))
        self.addOutput(QgsProcessingOutputNumber("MSAM", tr("Mean spectral angle (radians)")))

    def execute(self, job: Job, parameters: Parameters, context: QgsProcessingContext, **common: Any) -> Parameters:
        from ..core.files import assess_files

        report = self.report_path(parameters, context)
        (reference,) = job.others
        same_part = replace(job.source.options, layer_nodata=reference.options.layer_nodata)
        quality = assess_files(
            job.source.path, reference.path, report=report, reference_read=same_part, **job.values, **common
        )
        figures = {"MPSNR": float(quality.mpsnr), "MSSIM": float(quality.mssim), "MSAM": float(quality.msam)}
        return self.announced(figures, report, common["feedback"])
