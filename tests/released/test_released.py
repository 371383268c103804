"""Programs and files from each release keep working. A folder holds what that release wrote."""

import copy
import json
from pathlib import Path

import numpy as np
import pytest
from support import read_rows
from surface import surface

import cnojax

FOLDER = Path(__file__).parent
RELEASES = sorted(path.parent for path in FOLDER.glob("*/surface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


# These defaults became None, which now picks a recommendation. A value that is given means what it did.
RECOMMENDED = {"stages", "dead_band", "condenser_bands", "threshold"}


def breaks(released, now, where=""):
    """What has gone or changed, and each new argument that an old call would not pass."""
    if not isinstance(released, dict) or not isinstance(now, dict):
        is_recommended = where.split()[-1] in RECOMMENDED and now == f"{str(released).split(' = ')[0]} = None"
        return [] if released == now or is_recommended else [f"{where}: was {released}, is {now}"]
    needed = [f"{where} {name}: new" for name in now.keys() - released if str(now[name]).endswith("required")]
    return needed + [
        text for name in released for text in breaks(released[name], now.get(name), f"{where} {name}")
    ]


@each_release
def test_every_name_argument_and_flag_is_kept(release):
    assert breaks(json.loads((release / "surface.json").read_text()), surface()) == []


def test_a_lost_moved_or_newly_required_argument_is_a_break():
    released = {"f": {"a": "positional_or_keyword 0 = required"}}
    assert not breaks(released, {"f": released["f"] | {"b": "keyword_only = None"}, "g": {}})
    for now in (
        {},
        {"a": "positional_or_keyword 1 = required"},
        released["f"] | {"b": "keyword_only = required"},
    ):
        assert breaks(released, {"f": now})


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


def assert_holds(released, now, where=""):
    if where.endswith("saving_range_kwh") and now is not None:
        # The range covered a fit's noise alone, and ratings had none, which were wrong results.
        assert now[0] <= now[1] and (released is None or now[0] <= released[0] <= released[1] <= now[1]), (
            where
        )
    elif isinstance(released, dict):
        for key in released.keys() - {"notes", "warnings"}:
            assert_holds(released[key], now[key], f"{where} {key}")
    elif isinstance(released, list):
        # Only the first cases of a long document are kept.
        assert len(now) == len(released) or where.endswith("cases"), where
        for old, new in zip(released, now, strict=False):
            assert_holds(old, new, where)
    else:
        assert now == released or now == pytest.approx(released, rel=1e-6, abs=1e-6), where


def test_a_studys_json_keeps_its_keys_and_their_values(cli):
    release = FOLDER / "31f3ca1"
    released = json.loads((release / "study.json").read_text())
    # Its rule gained by cycling a chiller for free in one hour, which was a wrong result.
    cycled = released["baselines"].pop("sequential")["kwh"]
    now = cli(
        "study --json --price 0.1 --demand-charge 10 --stages 10",
        release / "plant.csv",
        release / "loads.csv",
    )[1]
    assert cycled < now["baselines"]["sequential"]["kwh"] < 1.0001 * cycled
    assert_holds(released, now)


DOCUMENTS = {
    (path.parent, command): document
    for path in FOLDER.glob("*/documents.json")
    for command, document in json.loads(path.read_text()).items()
}


@pytest.mark.parametrize(("release", "command"), DOCUMENTS, ids=lambda v: getattr(v, "name", v))
def test_a_commands_json_keeps_its_keys_and_their_values(release, command, cli, monkeypatch):
    monkeypatch.chdir(release)
    now = cli(command, "--json")[1]
    released = copy.deepcopy(DOCUMENTS[release, command])
    assert released.keys() <= now.keys()
    if "--storage" in command and command.startswith("study"):
        # The plain rule paid for cooling that was still in the tank at the end, which was a wrong result.
        overcharged, rule = released["tank"].pop("rule"), now["tank"]["rule"]
        assert overcharged.keys() <= rule.keys()
        assert 0.995 * overcharged["cost"] < rule["cost"] < overcharged["cost"]
    if "or if the supply stays warm" in released.get("sequence", [""])[-1]:
        # The failsafe had no numbers to program.
        assert "1.1 °C above its set point" in now["sequence"].pop() and released["sequence"].pop()
    assert_holds(released, now)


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
