"""The entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..core.raster import OUTPUT_EXTENSIONS
from ..core.raster.write import locks
from ..core.raster.write.writer import OUTPUT_DRIVERS
from .assess_quality import AssessQuality
from .denoise import Denoise
from .dependencies import missing_dependency
from .estimate_p import EstimateP
from .export_stripes import ExportStripes
from .identity import ICON, NAME, tr
from .loaded_outputs import LoadedOutputs
from .simulate_noise import SimulateNoise


class LrtdahlProvider(QgsProcessingProvider):
    def load(self) -> bool:
        self._holder = LoadedOutputs().closed
        locks.holders.append(self._holder)
        return bool(super().load())

    def unload(self) -> None:
        locks.holders.remove(self._holder)

    def id(self) -> str:
        return "lrtdahl"

    def name(self) -> str:
        return NAME

    def longName(self) -> str:
        return tr("LRTDAHL hyperspectral denoising and destriping")

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def warningMessage(self) -> str:
        return missing_dependency()

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(OUTPUT_EXTENSIONS)

    def defaultRasterFileExtension(self) -> str:
        return "tif"

    # QGIS 4 asks these two in place of the two above.
    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        return [(driver, extension) for extension, driver in OUTPUT_DRIVERS.items()]

    def defaultRasterFileFormat(self) -> str:
        return OUTPUT_DRIVERS["tif"]

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def loadAlgorithms(self) -> None:
        for algorithm in (Denoise, ExportStripes, EstimateP, SimulateNoise, AssessQuality):
            self.addAlgorithm(algorithm())
