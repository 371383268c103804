"""Plotly figures as plain dictionaries, with users' names kept as text."""

import html
from typing import Any

import numpy as np

Figure = dict[str, Any]

TODAY, PLAN, BEST = "#8a94a0", "#e08a1e", "#1769aa"


def label(name: str) -> str:
    """Plotly reads tags and templates in its labels."""
    return html.escape(name, quote=False).replace("%{", "%\u200b{")


def short(name: str) -> str:
    return label(name if len(name) <= 24 else f"{name[:8]}…{name[-15:]}")


def numbers(values: Any) -> list:
    """Plain lists to five digits, with None for a missing value."""
    return [numbers(v) if np.ndim(v) else float(f"{v:.5g}") if np.isfinite(v) else None for v in values]


def figure(traces: list[dict[str, Any]], x: str, y: str, height: int = 320, **axes: dict) -> Figure:
    def axis(name: str, title: str) -> dict[str, Any]:
        return {"title": {"text": title}, "automargin": True, "fixedrange": True} | axes.get(name, {})

    layout = {"xaxis": axis("xaxis", x), "yaxis": axis("yaxis", y), "height": height, "meta": height}
    layout |= {"margin": {"l": 10, "r": 10, "t": 10, "b": 10}, "font": {"family": "system-ui, sans-serif"}}
    return {
        "data": traces,
        "layout": layout | {"legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"}},
    }
