"""lrtdahl:estimatep"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingOutputNumber

from ..core.settings import SPECS
from .base import MEMORY, Algorithm, Job
from .identity import tr
from .parameters import Parameters, report_parameter

_DIRECTIONS = ("height", "width", "spectral")


class EstimateP(Algorithm):
    specs = MEMORY

    def name(self) -> str:
        return "estimatep"

    def displayName(self) -> str:
        return tr("Estimate p")

    def tags(self) -> list[str]:
        return super().tags() + tr("hyper-laplacian,exponent,gradient,histogram,fit").split(",")

    def shortHelpString(self) -> str:
        return tr(
            "Fits the hyper-Laplacian exponent p to the steps from row to row, column to column and band to band, "
            "allowing for the noise in them. A low p means flat areas with sharp edges; 1 means gradual change.\n"
            "'Denoise and destripe' does this itself. Run it alone to see the fits, or to give several scenes the "
            "same three values."
        )

    def add_results(self) -> None:
        self.addParameter(report_parameter(tr("A page of the three histograms and their fitted curves.")))
        for direction in _DIRECTIONS:
            self.addOutput(QgsProcessingOutputNumber(f"P_{direction.upper()}", tr(SPECS[f"p_{direction}"].label)))

    def execute(self, job: Job, parameters: Parameters, context: QgsProcessingContext, **common: Any) -> Parameters:
        from ..core.files import estimate_p_file

        report = self.report_path(parameters, context)
        fits = estimate_p_file(job.source.path, report=report, **job.values, **common)
        figures = {f"P_{direction.upper()}": float(getattr(fits, direction).p) for direction in _DIRECTIONS}
        return self.announced(figures, report, common["feedback"])
