"""The page on systems, run as it is printed, and its neural example, run small."""

import re
import runpy

import numpy as np
from support import ROOT


def test_the_page_gives_the_values_that_it_prints():
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "systems.md").read_text(), re.S):
        *lines, last = block.splitlines()
        exec("\n".join(lines), names)
        expression, printed = last.split("  # ")
        np.testing.assert_allclose(eval(expression, names), eval(printed, {"nan": np.nan}), atol=0.05)


def test_neural_curves_beat_cubics_on_chillers_with_a_second_compressor(tmp_path):
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "neural_curves.py"))
    logs, loads = example["simulated_logs"](100), np.linspace(300, 3200, 16)
    networks = example["train"](*logs, steps=2000)
    drawn = example["compare"](networks, *logs, loads)
    assert drawn["Neural"].sum() < 0.995 * drawn["Cubic"].sum()
    example["draw"](networks, logs, loads, drawn, tmp_path / "neural_curves.png")
