"""A widget for each kind of setting, made from its specification. All have `get`, `put` and `changed`."""

from __future__ import annotations

from dataclasses import fields
from html import escape
from typing import Any

from qgis.gui import QgsDoubleSpinBox
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit, QSizePolicy

from ..core.results import Choices
from ..core.settings import Spec
from ..processing_provider.denoise import Denoise
from ..processing_provider.identity import tr
from ..processing_provider.parameters import decimals, highest
from ..processing_provider.source import READING_SPECS

ALL_SPECS: dict[str, Spec] = {**Denoise.specs, **{name: READING_SPECS[name] for name in ("band_axis", "edge_fill")}}
ESTIMATED = tuple(field.name for field in fields(Choices) if field.name in ALL_SPECS)
PER_LAYER = (*ESTIMATED, "stripe_width", "band_axis", "edge_fill")


class NumberField(QgsDoubleSpinBox):
    """Where the default is automatic, the value just under the range stands for it and reads "Auto"."""

    def __init__(self, spec: Spec) -> None:
        super().__init__()
        self._spec = spec
        self.changed = self.valueChanged
        self.setDecimals(decimals(spec) if spec.kind is float else 0)
        self.setKeyboardTracking(False)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 11)
        if spec.default is None:
            self.setRange(spec.low - 10 ** -self.decimals(), highest(spec))
            self.setClearValue(self.minimum(), tr("Auto"))
        else:
            self.setRange(spec.low, highest(spec))
            self.setClearValue(spec.default)
        if spec.kind is float:
            self.setSingleStep(spec.default / 4 if spec.default else 1 if spec.high > 10 else 0.05)

    def get(self) -> Any:
        if self._spec.default is None and self.value() == self.minimum():
            return None
        return self._spec.kind(self.value())

    def put(self, value: Any) -> None:
        self.setValue(self.minimum() if value is None else value)

    def stepBy(self, steps: int) -> None:
        if self.get() is None and steps > 0:
            self.put(max(self._spec.low, 0))
        else:
            super().stepBy(steps)

    def textFromValue(self, value: float) -> str:
        text: str = super().textFromValue(value)
        return text.rstrip("0").rstrip(self.locale().decimalPoint()) if self.decimals() else text


class ChoiceField(QComboBox):
    def __init__(self, spec: Spec) -> None:
        super().__init__()
        self.changed = self.currentIndexChanged
        self.addItems([tr(option) for option in spec.options])

    def get(self) -> int:
        return int(self.currentIndex())

    def put(self, value: int) -> None:
        self.setCurrentIndex(int(value))


class SwitchField(QCheckBox):
    def __init__(self, spec: Spec) -> None:
        super().__init__(tr(spec.label))
        self.changed = self.toggled

    def get(self) -> bool:
        return bool(self.isChecked())

    def put(self, value: bool) -> None:
        self.setChecked(value)


class BandsField(QLineEdit):
    def __init__(self, spec: Spec) -> None:
        super().__init__()
        self.changed = self.editingFinished

    def get(self) -> str:
        return str(self.text())

    def put(self, value: str) -> None:
        self.setText(value)


def field_for(name: str, spec: Spec) -> Any:
    kind = ChoiceField if spec.options else {bool: SwitchField, str: BandsField}.get(spec.kind, NumberField)
    field = kind(spec)
    field.put(spec.default)
    field.setObjectName(name)
    field.setAccessibleName(tr(spec.label))
    field.setToolTip(f"<p><b>{escape(tr(spec.label))}</b><br>{escape(tr(spec.help))}</p>")
    return field
