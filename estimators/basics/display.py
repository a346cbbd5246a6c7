"""Showing an estimator's result as tables in a notebook."""

from dataclasses import fields
from html import escape
from typing import Any

import numpy as np
import pandas as pd


class Tabular:
    """A base class that shows a dataclass of frames, arrays and numbers as HTML tables in a notebook."""

    def _repr_html_(self) -> str:
        parts: dict[str, Any] = {}
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if isinstance(value, dict):
                parts |= {f"{field.name}: {key}": part for key, part in value.items()}
            else:
                parts[field.name] = value
        frames = {
            name: pd.DataFrame(value) for name, value in parts.items() if isinstance(value, pd.DataFrame | np.ndarray)
        }
        numbers = pd.Series({name: value for name, value in parts.items() if name not in frames}, name="value")
        tables = [f"<p><b>{escape(name)}</b></p>{frame.to_html(max_rows=60)}" for name, frame in frames.items()]
        return "".join([*tables, numbers.to_frame().to_html()])
