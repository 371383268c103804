"""Programs and files from each release keep working. A folder holds what that release wrote."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import read_rows
from surface import surface

import cnojax

RELEASES = [path.parent for path in Path(__file__).parent.glob("*/surface.json")]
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


@each_release
def test_a_fitted_plant_file_opens_whole(release, tmp_path):
    cnojax.write_plant(tmp_path / "again.csv", cnojax.read_plant(release / "plant.csv"))
    for stored, again in zip(
        read_rows(release / "plant.csv"), read_rows(tmp_path / "again.csv"), strict=True
    ):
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


def assert_holds(released, now):
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(value, now[key])
    else:
        assert now == released or now == pytest.approx(released, rel=1e-6)


@each_release
def test_a_studys_json_keeps_its_keys_and_their_values(release, cli):
    released = json.loads((release / "study.json").read_text())
    # Its rule gained by cycling a chiller for free in one hour, which was a wrong result.
    cycled = released["baselines"].pop("sequential")["kwh"]
    now = cli(
        "study --json --price 0.1 --demand-charge 10 --stages 10",
        release / "plant.csv",
        release / "loads.csv",
    )[1]
    assert cycled < now["baselines"]["sequential"]["kwh"] < 1.0001 * cycled
    assert released.keys() <= now.keys()
    assert_holds({key: value for key, value in released.items() if key not in ("notes", "warnings")}, now)
