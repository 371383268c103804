"""Groups of flags that commands share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

if TYPE_CHECKING:
    from cnojax import CNO, BranchAndBound

# A flag that may be repeated. Its values are names, so none is read as JSON.
Texts = Annotated[tuple[str, ...], Parameter(json_list=False, consume_multiple=False, show_default=False)]
Cumulative = Annotated[bool | None, Parameter(negative="--no-cumulative")]
Device = Annotated[
    Literal["cpu", "gpu"] | None,
    Parameter(help="Where to compute: the CPU, unless this flag or JAX_PLATFORMS asks for a GPU."),
]
Units = Annotated[
    Literal["ip", "si"] | None,
    Parameter(help="Show tons and °F, or kW and °C. Other flags, tables in files and JSON do not change."),
]


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class FileOptions:
    load_column: str | None = None
    """The header of the cooling loads. For this and every other column, a part of the header will do."""
    load_unit: str | None = None
    """Their unit: RT, kW, MW, MBH and so on, or an energy for each row such as GJ, kWh or ton-h."""
    time_column: str | None = None
    """The header of the timestamps."""
    step: str | None = None
    """The length of every row, such as 15min, in place of what the timestamps say."""
    stamps: Literal["start", "end"] | None = None
    """Whether a timestamp starts its row or ends it."""
    year: int | None = None
    """The first year, for timestamps that name none."""
    timezone: str | None = None
    """The site's zone, such as America/Phoenix, for timestamps that are in UTC."""
    negate: bool = False
    """Cooling is negative in the file."""
    cumulative: Cumulative = None
    """Whether energies are running totals."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Settles a date such as 01/02/2024."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, which settles a number such as 1,234."""
    sheet: str | None = None
    """The sheet of a workbook of loads."""
    plant_sheet: str | None = None
    """The sheet of a workbook of chillers."""
    chilled_water_column: str | None = None
    """The header of the leaving chilled-water temperatures."""
    condenser_column: str | None = None
    """The header of the entering condenser temperatures."""
    wet_bulb_column: str | None = None
    """The header of the outdoor wet bulbs."""
    dry_bulb_column: str | None = None
    """The header of the outdoor dry bulbs."""
    temperature_unit: str | None = None
    """F or C, for temperatures that name no unit."""
    price_column: str | None = None
    """The header of the prices of a kWh."""
    co2_column: str | None = None
    """The header of the kg of CO₂ for a kWh."""
    peak: str | None = None
    """Scale the loads to peak at this share of the plant's capacity, such as 95%."""


@Parameter(name="*", group="Plant")
@dataclass(frozen=True, kw_only=True)
class PlantOptions:
    chiller: Texts = ()
    """Take this chiller from the file; repeat it for more. A part of its name will do."""
    capacity: Texts = ()
    """For autosized EnergyPlus chillers, such as 1500kW or 400RT; or NAME=SIZE for each."""
    sizes: str | None = None
    """The eplusout.eio of an EnergyPlus model's run, for its autosized values."""
    auxiliary: str | None = None
    """Pump power for each running chiller: kW, or a share of its capacity such as 2%."""
    max_plr: float | None = None
    """A cap on every part-load ratio, such as 1."""
    chilled_water: str | None = None
    """The leaving chilled water, in place of any column: 6.7 or 44F, a reset in the dry bulb such as
    12.2@15.6,6.7@26.7, or optimal. The last two imply --pumps."""
    condenser: str | None = None
    """The entering condenser water, or the outdoor air for air-cooled chillers. With a tower, its set point:
    a temperature, a reset such as wet-bulb+4, or optimal. The last two imply --tower."""


Speed = Literal["variable", "constant"] | None


@Parameter(name="*", group="Pumps, reset and free cooling")
@dataclass(frozen=True, kw_only=True)
class LoopOptions:
    whole_plant: bool = False
    """Count all that an EnergyPlus model has: its tower, pumps and economiser."""
    pumps: bool = False
    """Count the pumps of both loops: the model's own, or ASHRAE 90.1 Appendix G's."""
    pumps_chilled_flow: str | None = None
    """The chilled-water pumps' design flow together, in L/s, or such as 2000gpm."""
    pumps_chilled_power: str | None = None
    """Their design power together, in kW, or such as 60hp."""
    pumps_chilled_count: int | None = None
    """How many equal pumps share that."""
    pumps_chilled_speed: Speed = None
    """Whether their speed varies."""
    pumps_chilled_min_flow: str | None = None
    """Their least flow, as a share such as 25%."""
    pumps_condenser_flow: str | None = None
    """The same for the condenser pumps, which then take the place of the chillers' auxiliary power."""
    pumps_condenser_power: str | None = None
    """Their design power together."""
    pumps_condenser_count: int | None = None
    """How many equal pumps share that."""
    pumps_condenser_speed: Speed = None
    """Whether their speed varies."""
    pumps_condenser_min_flow: str | None = None
    """Their least flow, as a share."""
    chilled_water_min: str | None = None
    """The coldest set point for a reset or the optimum; by default the design's."""
    chilled_water_max: str | None = None
    """The warmest, which is the cap for humidity; by default 5.5 K above the design's."""
    chilled_water_design: str | None = None
    """The supply that the coils were designed for; by default the model's, or the chillers' rating."""
    chilled_water_rise: str | None = None
    """The load's design temperature difference, such as 6.7K or 12F, which gives its flow."""
    economiser: Annotated[bool, Parameter(alias="--economizer")] = False
    """Count a waterside economiser: the model's own, or one for half of the capacity. It implies --tower."""
    economiser_ua: float | None = None
    """Its UA, in kW/K."""
    economiser_flow: str | None = None
    """Its most tower water, in L/s."""
    economiser_min_difference: str | None = None
    """The least difference between its inlets at which it runs."""
    economiser_enable_below: str | None = None
    """Run it by a rule, below this wet bulb, in place of the optimum's choice."""
    economiser_offset: str | None = None
    """Under that rule, how far the tower's set point is below the chilled water's; 2 K unless given."""
    min_lift: str | None = None
    """The least difference from chilled to condenser water at which the optimum runs a chiller. With an
    economiser, a reset or optimal chilled water, it is 5 K unless given."""


@Parameter(name="*", group="Weather and tower")
@dataclass(frozen=True, kw_only=True)
class TowerOptions:
    weather: str | None = None
    """An EPW file, which is matched to the loads by calendar hour."""
    wet_bulb: str | None = None
    """The outdoor wet bulb, such as 22 or 72F, in place of any column or file."""
    dry_bulb: str | None = None
    """The outdoor dry bulb, for air-cooled chillers and a chilled-water reset."""
    tower: bool = False
    """Count a tower and its fan: the model's own, or one sized for the chillers."""
    tower_flow: str | None = None
    """Its design water flow, in L/s, or such as 2700gpm."""
    tower_fan: str | None = None
    """Its fan's power at full air, in kW, or such as 100hp."""
    tower_count: int | None = None
    """How many towers of that flow and fan run in parallel."""
    tower_wet_bulb: str | None = None
    """Its design wet bulb; 25.6 °C unless the model gives one."""
    tower_approach: str | None = None
    """Its design approach; likewise 3.9 K."""
    tower_range: str | None = None
    """Its design range; likewise 5.6 K."""
    condenser_min: str | None = None
    """The coldest set point; for a reset or the optimum, 15.6 °C unless given."""
    condenser_max: str | None = None
    """The warmest set point; likewise 35 °C."""
    loops: LoopOptions = LoopOptions()


@Parameter(name="*", group="Plant")
@dataclass(frozen=True, kw_only=True)
class LimitOptions:
    max_on: int | None = None
    """The most chillers that may run."""
    min_on: int = 0
    """The fewest chillers that may run."""


@Parameter(name="*", group="Staging rules")
@dataclass(frozen=True, kw_only=True)
class RuleOptions:
    order: Texts = ()
    """The chillers that lead, such as CH-2,CH-1. The rest follow as the plant lists them."""
    threshold: str | None = None
    """The share of the running capacity at which the threshold rule starts the next chiller. By default
    it goes by the type of chiller, and is 90% where that is not known."""


@Parameter(name="*", group="Staging chart")
@dataclass(frozen=True, kw_only=True)
class ChartOptions:
    stages: int | None = None
    """The most stages in a table. It asks for the chart of least energy, in place of the recommended one."""
    dead_band: str | None = None
    """How far each stage-up threshold is above its stage-down threshold, such as 4%."""
    add_only: bool = False
    """Each stage keeps the chillers of the one before."""
    max_load: str | None = None
    """The share of its capacity at which a stage hands over at the latest, such as 90%."""


@Parameter(name="*", group="Solver")
@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    solver: Literal["cno", "search", "branch-and-bound"] = "cno"
    """The neurodynamic search and then a proof, the search alone, or the proof alone."""
    gap: float | None = None
    """The relative distance from the optimum that counts as proven; 1e-6 unless given."""
    max_nodes: int | None = None
    """The proof's budget for each case."""

    def build(self) -> "CNO | BranchAndBound":
        from cnojax.solvers.settings import CNO, RANGES, BranchAndBound

        for name in ("gap", "max_nodes"):
            value, (low, high, _) = getattr(self, name), RANGES[name]
            if value is not None and not low <= value <= high:
                raise ValueError(
                    f"--{name.replace('_', '-')} is {value:g}, but must be from {low} to {high:,}."
                )
        given = {
            name: getattr(self, name) for name in ("gap", "max_nodes") if getattr(self, name) is not None
        }
        if self.solver == "branch-and-bound":
            return BranchAndBound(**given)
        return CNO(certify=self.solver == "cno", **given)


FILES, PLANT, LIMITS, RULES, SOLVER = (
    FileOptions(),
    PlantOptions(),
    LimitOptions(),
    RuleOptions(),
    SolverOptions(),
)
CHART, NO_TOWER = ChartOptions(), TowerOptions()
