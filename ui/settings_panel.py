"""The ranks and lambdas, and under them every other setting."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QFormLayout, QGridLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from ..core.results import Choices
from ..core.settings import rank_limits
from ..processing_provider.identity import tr
from .fields import ALL_SPECS, ESTIMATED, field_for
from .ranks import Shape


class SettingsPanel(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.fields = {name: field_for(name, spec) for name, spec in ALL_SPECS.items()}
        self.estimate = QPushButton(tr("Estimate"))
        self.estimate.setToolTip(tr("Fill in the ranks, p and the stripe direction from the data"))
        self.reset = QPushButton(tr("Reset"))
        self.reset.setToolTip(tr("Put every setting back to Auto or to its default"))
        self.reset.clicked.connect(lambda: self.put({name: spec.default for name, spec in ALL_SPECS.items()}))

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._main_group())
        self._others = [name for name, field in self.fields.items() if field.parent() is None]
        self.more = self._other_group()
        layout.addWidget(self.more)
        for field in self.fields.values():
            field.changed.connect(self._on_change)
        self._on_change()

    def values(self) -> dict[str, Any]:
        return {name: field.get() for name, field in self.fields.items()}

    def changed_values(self) -> dict[str, Any]:
        return {name: value for name, value in self.values().items() if value != ALL_SPECS[name].default}

    def put(self, values: dict[str, Any], shape: Shape | None = None) -> None:
        """Sets several fields as one change. With a shape, the ranks are limited to what such a scene allows."""
        self.blockSignals(True)
        for name, limit in (rank_limits(*shape) if shape else {}).items():
            self.fields[name].setMaximum(limit)
        for name, value in values.items():
            self.fields[name].put(value)
        self.blockSignals(False)
        self.changed.emit()

    def put_choices(self, choices: Choices) -> None:
        """The stripe ranks and direction stay on Auto without stripes, and where they would shut out other families."""
        unknown = () if choices.stripe_families == 1 else [name for name in ESTIMATED if name.startswith("stripe")]
        self.put({name: None if name in unknown else getattr(choices, name) for name in ESTIMATED})

    def _main_group(self) -> QWidget:
        group = QgsCollapsibleGroupBoxBasic(tr("Ranks and lambdas"))
        grid = QGridLayout(group)
        grid.setVerticalSpacing(4)

        def add(label: str, *cells: Any) -> None:
            row = grid.rowCount()
            grid.addWidget(QLabel(label), row, 0)
            for column, cell in enumerate(cells, 1):
                grid.addWidget(cell, row, column, 1, 3 // len(cells))

        def add_fields(label: str, *names: str) -> None:
            add(label or tr(ALL_SPECS[names[0]].label), *(self.fields[name] for name in names))

        add_fields("", "method")
        add("", QLabel(tr("Height")), QLabel(tr("Width")), QLabel(tr("Spectral")))
        add_fields(tr("Image ranks"), "rank_height", "rank_width", "rank_spectral")
        add_fields(tr("Exponent p"), "p_height", "p_width", "p_spectral")
        add("", QLabel(tr("Along")), QLabel(tr("Across")), QLabel(tr("Spectral")))
        add_fields(tr("Stripe ranks"), "stripe_rank_along", "stripe_rank_across", "stripe_rank_spectral")
        for name in ("stripe_direction", "lambda1", "lambda2"):
            add_fields("", name)
        self.fields["stripe_direction"].setSuffix("°")
        row = grid.rowCount()
        grid.addWidget(self.fields["destripe_only"], row, 0, 1, 2)
        grid.addWidget(self.estimate, row, 2)
        grid.addWidget(self.reset, row, 3)
        for column in (1, 2, 3):
            grid.setColumnStretch(column, 1)
        return group

    def _other_group(self) -> QgsCollapsibleGroupBoxBasic:
        group = QgsCollapsibleGroupBoxBasic()
        form = QFormLayout(group)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for name in sorted(self._others, key=lambda name: ALL_SPECS[name].kind is not bool):
            if ALL_SPECS[name].kind is bool:
                form.addRow(self.fields[name])
            else:
                form.addRow(tr(ALL_SPECS[name].label), self.fields[name])
        group.setCollapsed(True)
        return group

    def _on_change(self) -> None:
        # A remembered setting must not act unseen from inside the closed group.
        count = len(self.changed_values().keys() & self._others)
        self.more.setTitle(tr("More settings ({0} changed)").format(count) if count else tr("More settings"))
        self.changed.emit()
