"""Files that were stored with each release open whole. A folder holds what that release wrote."""

from pathlib import Path

import numpy as np
import pytest
from support import read_rows

import cnojax

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent for path in FOLDER.glob("*/dispatch.csv"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.mark.filterwarnings("ignore:.*made from its full-load rating")
@pytest.mark.parametrize("plant", sorted(FOLDER.glob("*/*plant.csv")), ids=lambda v: "/".join(v.parts[-2:]))
def test_a_written_plant_file_opens_whole(plant, tmp_path):
    cnojax.write_plant(tmp_path / "again.csv", cnojax.read_plant(plant))
    for stored, again in zip(read_rows(plant), read_rows(tmp_path / "again.csv"), strict=True):
        assert stored.items() <= again.items()


@each_release
@pytest.mark.parametrize("loads", ["loads.csv", "dispatch.csv"])
def test_stored_loads_give_the_stored_dispatch(release, loads, cli):
    stored = read_rows(release / "dispatch.csv")
    cli("solve --infeasible serve --out new.csv", release / "plant.csv", release / loads)
    # A dispatch file has no temperatures, so only the loads' own file gives the same power.
    numbers = ["load_rt", "hours"] + ["power_kw", "plr_CH1", "plr_CH2"] * (loads == "loads.csv")
    for old, new in zip(stored, read_rows("new.csv"), strict=True):
        assert list(new) == list(old) and (new["timestamp"], new["status"]) == (
            old["timestamp"],
            old["status"],
        )
        np.testing.assert_allclose(
            [float(new[k]) for k in numbers], [float(old[k]) for k in numbers], rtol=1e-6
        )


@pytest.mark.parametrize("stored", ["plan.csv", "tower_dispatch.csv"])
def test_a_stored_plan_opens_as_loads(stored):
    release = FOLDER / "9571257"
    loads = cnojax.read_loads(release / stored, cnojax.read_plant(release / "plant.csv"))
    assert loads.demand == pytest.approx([float(row["load_rt"]) for row in read_rows(release / stored)])


@each_release
def test_a_stored_chart_opens_whole(release):
    chart = cnojax.read_chart(release / "chart.csv", cnojax.read_plant(release / "plant.csv"))
    stages = [(each.down, each.up) for table in chart.tables for each in table.stages]
    rows = read_rows(release / "chart.csv")
    assert stages == [(float(row["stage_down_rt"]), float(row["stage_up_rt"])) for row in rows]
