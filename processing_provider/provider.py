"""The entry in the Processing toolbox."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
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
from .inspect_bands import Inspect
from .loaded_outputs import LoadedOutputs
from .manual import help_url
from .simulate_noise import SimulateNoise


class LrtdahlProvider(QgsProcessingProvider):
    def load(self) -> bool:
        self._holder = LoadedOutputs().closed
        locks.holders.append(self._holder)
        QgsApplication.processingRegistry().providerAdded.connect(self._on_added)
        return bool(super().load())

    def unload(self) -> None:
        locks.holders.remove(self._holder)
        QgsApplication.processingRegistry().providerAdded.disconnect(self._on_added)

    def _on_added(self, provider_id: str) -> None:
        if provider_id == self.id():
            self._add_models()
            self.algorithmsLoaded.emit()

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

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["csv"]

    def supportedOutputTableExtensions(self) -> list[str]:
        return ["csv"]

    def defaultVectorFileExtension(self, hasGeometry: bool = True) -> str:
        return "csv"

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def loadAlgorithms(self) -> None:
        for algorithm in (Denoise, Inspect, ExportStripes, EstimateP, SimulateNoise, AssessQuality):
            self.addAlgorithm(algorithm())
        self._add_models()

    def _add_models(self) -> None:
        """A model looks its steps up as it is read, which fails until the registry has this provider."""
        if QgsApplication.processingRegistry().providerById(self.id()) is self:
            for path in sorted(Path(__file__).parent.glob("*.model3")):
                model = QgsProcessingModelAlgorithm()
                if model.fromFile(str(path)):
                    model.setGroup(tr("Models"))
                    model.setHelpContent({**model.helpContent(), "HELP_URL": help_url()})
                    self.addAlgorithm(model)
