"""Chart files, as `stage` writes them and as people edit them."""

import dataclasses
from pathlib import Path

import pytest
from support import ROOT, plant_t_file

import cnojax
from cnojax.files.charts import read_chart
from cnojax.files.tables.writing import write_table

RELEASED = ROOT / "tests" / "released" / "31f3ca1"
HEADER = "stage,stage_down_kw,stage_up_kw,chillers\n"


@pytest.fixture
def model(cli):
    plant_t_file()
    return cnojax.read_plant("plant.csv")


def typed_in(chart):
    """All that a controller, and so a replay, uses."""
    return [(t.condenser, [dataclasses.astuple(each)[:3] for each in t.stages]) for t in chart.tables]


def read(text, model):
    Path("chart.csv").write_text(text)
    return read_chart("chart.csv", model)


def test_a_released_chart_opens_whole():
    chart = read_chart(RELEASED / "chart.csv", cnojax.read_plant(RELEASED / "plant.csv"))
    assert [table.condenser[1] for table in chart.tables] == [21, 25, float("inf")] and not chart.warnings
    assert typed_in(chart)[1][1] == [
        (("CH1",), 0, 498.7),
        (("CH2",), 479.6, 572.1),
        (("CH1", "CH2"), 550.2, 1298),
    ]


@pytest.mark.parametrize("name", ["chart.csv", "chart.xlsx"])
@pytest.mark.parametrize("settings", [{}, {"stages": 10, "dead_band": 0}])
def test_what_is_written_is_read_back(name, settings, cli):
    plant_t_file("=1+1", '"East, and 2"')
    for model in map(cnojax.read_plant, ["plant.csv", RELEASED / "plant.csv", "twenty"]):
        chart = cnojax.stage(model, **settings)
        write_table(Path(name), chart.to_frame())
        assert (
            typed_in(read_chart(name, model))
            == typed_in(chart)
            == typed_in(read_chart(chart.to_frame(), model))
        )


@pytest.mark.parametrize(
    "text",
    [
        HEADER + '2,600.5,2000,"A, B"\n1,0,700,A',
        "Our chart\n\nStage;Down below (kW);Up above (kW);Chillers\n1;;700;a\n\n2;600,5;;a + b",
        "stage_down_mw,stage_up_mw,on_A,on_B\n0,0.7,x,\n0.6005,2,TRUE,yes",
    ],
)
def test_a_chart_may_be_typed_in_many_ways(text, model):
    stages = read(text, model).tables[0].stages
    assert [each.chillers for each in stages] == [("A",), ("A", "B")]
    assert [v for each in stages for v in (each.down, each.up)] == pytest.approx([0, 700, 600.5, 2000])


def test_a_stage_that_cannot_reach_its_threshold_is_named(model):
    (warning,) = read(HEADER + "1,0,1100,A\n2,900,2000,A+B", model).warnings
    assert "row 2" in warning and "can carry only 1,000" in warning


BANDS = "condenser_from_f,condenser_below_f,stage_down_kw,stage_up_kw,chillers\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1,0,700,A\n2,600,2000,A+C", 'row 3, column "chillers": the plant has no chiller "C"'),
        ("stage_down_kw,stage_up_kw,on_A,on_C\n0,700,1,0", 'has no chiller "C"'),
        (HEADER + "1,0,700,A\n2,0,2000,A+B", "row 3: .* overlaps the one before"),
        (HEADER + "1,600,2000,A+B\n2,0,700,A", "out of order"),
        (HEADER + "1,0,700,A\n2,500,900,B\n3,600,2000,A+B", "row 4: .* overlaps the stage two before"),
        (HEADER + "1,0,700,A\n1,600,2000,A+B", "rows 2 and 3 overlap"),
        (HEADER + "1,0,700,A\n2,800,2000,A+B", "would hunt"),
        (HEADER + "1,0,,A\n2,600,2000,A+B", "row 2: a threshold is empty"),
        (HEADER + "1,0,70o,A\n2,600,2000,A+B", '"70o" is not a number'),
        (HEADER + "1,0,700,\n2,600,2000,A+B", "row 2: the stage runs no chiller"),
        ("stage_down_kw,stage_up_kw,chillers,on_A,on_B\n0,700,A,0,1", "disagrees"),
        ("stage,stage_up_kw,chillers\n1,700,A", 'no column "stage_down"'),
        (BANDS + ",72,0,2000,A+B\n70,,0,2000,A+B", "condenser bands overlap"),
        (BANDS + ",68,0,2000,A+B\n70,,0,2000,A+B", "leave a gap"),
    ],
)
def test_a_chart_that_cannot_be_followed_is_refused(text, message, model):
    with pytest.raises(ValueError, match=message):
        read(text, model)
