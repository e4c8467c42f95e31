"""Processing parameters made from the core's specifications, and their values read back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from ..core.settings import Spec
from .identity import tr

Parameters = dict[str, Any]
_LARGEST_INTEGER = 2**31 - 1


def explained(parameter: Any, text: str, advanced: bool = False) -> Any:
    parameter.setHelp(text)
    if advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def decimals(spec: Spec) -> int:
    """Enough decimals to set a value a thousand times smaller than the default."""
    return max(3, 3 - math.floor(math.log10(spec.default))) if spec.default else 3


def highest(spec: Spec) -> float:
    """The upper limit, as one that a spin box can hold."""
    return min(spec.high, _LARGEST_INTEGER)


def parameter_for(name: str, spec: Spec) -> Any:
    """Every setting is optional: the model designer rejects a saved model that lacks a required one."""
    key, label = name.upper(), tr(spec.label)
    if spec.options:
        options = [tr(option) for option in spec.options]
        parameter = QgsProcessingParameterEnum(key, label, options, defaultValue=int(spec.default), optional=True)
    elif spec.kind is str:
        parameter = QgsProcessingParameterString(key, label, optional=True)
    elif spec.kind is bool:
        parameter = QgsProcessingParameterBoolean(key, label, spec.default, optional=True)
    else:
        types = QgsProcessingParameterNumber.Type
        kind = types.Double if spec.kind is float else types.Integer
        parameter = QgsProcessingParameterNumber(key, label, kind, spec.default, True, spec.low, highest(spec))
        if spec.kind is float:
            parameter.setMetadata({"widget_wrapper": {"decimals": decimals(spec)}})
    return explained(parameter, tr(spec.help), spec.advanced)


def report_parameter(contents: str) -> Any:
    parameter = QgsProcessingParameterFileDestination(
        "REPORT", tr("Report"), tr("HTML files") + " (*.html)", optional=True, createByDefault=False
    )
    return explained(parameter, contents)


def read_values(
    algorithm: QgsProcessingAlgorithm, specs: Mapping[str, Spec], parameters: Parameters, context: QgsProcessingContext
) -> dict[str, Any]:
    """The checked values by name. Raises `SettingError` with the name and the allowed range."""
    values = {}
    for name, spec in specs.items():
        # Read as text, because Processing's own conversions turn an empty or misspelt value into a number.
        text = algorithm.parameterAsString(parameters, name.upper(), context).strip()
        values[name] = spec.checked(name, text if spec.kind is str else _parsed(text) if text else spec.default)
    return values


def _parsed(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return int(text.lower() == "true")
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number
