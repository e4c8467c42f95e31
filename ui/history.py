"""A run in a form that can be repeated: an entry in Processing's history, or a qgis_process command."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingAlgorithm, QgsProcessingContext
from qgis.gui import QgsGui

from ..processing_provider.parameters import Parameters
from .shell import command_line, launcher


def record(algorithm: QgsProcessingAlgorithm, parameters: Parameters, context: QgsProcessingContext) -> None:
    python = algorithm.asPythonCommand(parameters, context)
    if hasattr(QgsGui, "historyProviderRegistry"):
        entry = {
            "algorithm_id": algorithm.id(),
            "parameters": algorithm.asMap(parameters, context),
            "python_command": python,
            "process_command": algorithm.asQgisProcessCommand(parameters, context)[0],
        }
        QgsGui.historyProviderRegistry().addEntry("processing", entry)
    else:
        # Before QGIS 3.24 the history is a text file of the Processing plugin's.
        from processing.core.ProcessingLog import ProcessingLog

        ProcessingLog.addToLog(python)


def shell_command(parameters: Parameters) -> str:
    """Quoted for this system's shell. QGIS 3.22 has no way of its own to write one."""
    pairs = [f"{name}={str(value).lower() if isinstance(value, bool) else value}" for name, value in parameters.items()]
    program = launcher(Path(QgsApplication.prefixPath()), Path(QgsApplication.applicationDirPath()))
    return command_line([program, "run", "lrtdahl:denoise", "--", *pairs])
