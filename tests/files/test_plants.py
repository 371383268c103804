"""Plant files."""

import pandas as pd
import pytest
from support import READERS

import cnojax

HEADER = "name,capacity_rt,plr_min,linear"


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        path = tmp_path / "plant.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return cnojax.read_plant(path)

    return read


def test_a_count_repeats_a_chiller_and_absent_columns_take_their_defaults(read):
    model = read(
        "name,count,capacity_kw,plr_min,linear,auxiliary_kw", "Big,2,900,0.3,150,20", "Small,1,300,0.2,60,5"
    )
    plant = model.at(chilled_water=6.7, condenser=29.4)
    assert model.unit == "kW"
    assert plant.names == ("Big-1", "Big-2", "Small")
    assert plant.capacity.tolist() == [900, 900, 300]
    assert plant.plr_max.tolist() == [1, 1, 1]
    assert plant.power_at(0.5).tolist() == [95, 95, 35]


def test_a_plant_as_a_european_spreadsheet_saves_it(read):
    model = read("Plant schedule;;;", "Capacity (tons);PLR min;Linear;Constant (W)", "1.200;30 %;512,5;−500")
    plant = model.at()
    assert (model.unit, plant.names) == ("RT", ("CH-1",))
    assert [*plant.capacity, *plant.plr_min, *plant.linear, *plant.constant] == [1200, 0.3, 512.5, -0.5]


def test_an_unknown_column_and_an_empty_optional_cell_raise_warnings(read):
    with pytest.warns(UserWarning, match='not used: "maker"'):
        read(HEADER + ",maker", "A,100,0.3,60,Acme")
    with pytest.warns(UserWarning, match='row 3, column "plr_max": empty cells are read as 1'):
        plant = read(HEADER + ",plr_max", "A,100,0.3,60,0.9", "B,100,0.3,60,").at()
    assert plant.plr_max.tolist() == [0.9, 1]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([HEADER + ",quadratc", "A,100,0.3,60,5"], '"quadratc" is not known. Did you mean quadratic'),
        ([HEADER + ",auxiliary_power_kw", "A,100,0.3,60,5"], "Did you mean auxiliary_kw"),
        ([HEADER + ",auxiliary_rt", "A,100,0.3,60,5"], "gives auxiliary in RT"),
        ([HEADER + ",capacity_kw", "A,100,0.3,60,5"], "two columns give capacity"),
        (["name,capacity_rt,linear", "A,100,60"], "needs a column plr_min"),
        (["capacity_rt,plr_min,a,b", "100,0.3,1,2"], "needs a column cubic, quadratic"),
        (["capacity,plr_min,linear", "100,0.3,60"], "capacity_rt or capacity_kw"),
        ([HEADER, "A,100,0.3,sixty"], 'row 2, column "linear": "sixty" is not a number'),
        ([HEADER, "A,,0.3,60"], 'row 2, column "capacity_rt": the cell is empty'),
        ([HEADER, "A,100,30,60"], "A: plr_min is 30"),
        ([HEADER, "A,100,0.3,"], "A draws no power"),
        ([HEADER, "A,100,0.3,60", "A,200,0.3,90"], '2 chillers are called "A"'),
        ([HEADER + ",count", "A,100,0.3,60,1.5"], 'row 2.*"1.5" is not a whole number'),
        ([HEADER + ",count", "A,100,0.3,60,1e12"], "from 1 to 500"),
    ],
)
def test_a_bad_plant_file_gets_its_cause(read, lines, message):
    with pytest.raises(ValueError, match=rf"plant\.csv.*{message}"):
        read(*lines)


@pytest.mark.parametrize(
    "names",
    [
        *("a,b,c", "A (kW),B (kW),C (kW)", "a0,a1,a2", "c_1,c_2,c_3", "Coeff 1,Coeff 2,Coeff 3", "x²,x,one"),
        *("alpha,beta,gamma", "PLR^2,PLR,offset", "EIRFPLR1,EIRFPLR2,EIRFPLR3", "first,second,third"),
    ],
)
def test_coefficients_are_never_passed_over_for_a_generic_curve(read, names):
    header, *rows = (READERS / "abc.csv").read_text().splitlines()
    for signs in (rows, [row.replace("-", "") for row in rows])[: 1 if "first" in names else 2]:
        with pytest.raises(ValueError, match="Call them constant, linear, quadratic"):
            read(header.replace("a,b,c", names), *signs)


def test_named_coefficients_give_their_own_curve_and_other_numbers_are_no_curve():
    plant = pd.read_csv(READERS / "abc.csv")
    named = cnojax.read_plant(plant.rename(columns={"a": "constant", "b": "linear", "c": "quadratic"}))
    assert named.chillers[0].power(600, 0, 0) == pytest.approx(310 - 60 / 2 + 690 / 4)
    with pytest.raises(ValueError, match="which term"):
        cnojax.read_plant(plant.rename(columns={"a": "constant"}))
    others = plant.drop(columns=[*"abc"]).assign(year=2004, volts=460, refrigerant="R134a", floor=2)
    with pytest.warns(UserWarning):
        assert len(cnojax.read_plant(others).names) == 2


def test_recovered_heat_is_said_not_to_be_credited():
    with pytest.warns(UserWarning):
        (note,) = (note for note in cnojax.read_plant(READERS / "hrc.csv").notes if "not credited" in note)
    assert "heat recovery screw" in note
