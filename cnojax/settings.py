"""Every setting, declared once. A field is a flag of the command line, and a key of a project file."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from cyclopts import Parameter

# A quantity is text, such as 2700gpm, and is marked with the name of its reader in files/quantities.py.
Flow = Annotated[str | None, "flow"]
Motor = Annotated[str | None, "motor"]
Share = Annotated[str | None, "share"]
Duration = Annotated[str | None, "duration"]
Difference = Annotated[str | None, "difference"]
ChilledWater = Annotated[str | None, "chilled_water"]
Condenser = Annotated[str | None, "condenser"]
WetBulb = Annotated[str | None, "wet_bulb"]
DryBulb = Annotated[str | None, "dry_bulb"]
ChilledSetPoint = Annotated[str | None, "chilled_water_set_point"]
CondenserSetPoint = Annotated[str | None, "condenser_set_point"]
# A flag that may be repeated. Its values are names, so none is read as JSON.
Texts = Annotated[tuple[str, ...], Parameter(json_list=False, consume_multiple=False, show_default=False)]
Cumulative = Annotated[bool | None, Parameter(negative="--no-cumulative")]
DecimalMark = Literal["point", "comma"] | None
Device = Annotated[
    Literal["cpu", "gpu"] | None,
    Parameter(help="Where to compute: the CPU, unless this flag or JAX_PLATFORMS asks for a GPU."),
]
Units = Annotated[
    Literal["ip", "si"] | None,
    Parameter(help="Show tons and °F, or kW and °C, and round what is to be programmed in them."),
]


@dataclass(frozen=True, kw_only=True)
class TableSettings:
    """What a table cannot tell. These serve loads and logs alike."""

    load_column: str | None = None
    """The header of the cooling loads. For this and every other column, a part of the header will do."""
    load_unit: str | None = None
    """Their unit: RT, kW, MW, MBH and so on, or an energy for each row such as GJ, kWh or ton-h.
    In a log for fit, it serves only a header that names none."""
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
    decimal: DecimalMark = None
    """The decimal mark, which settles a number such as 1,234."""
    sheet: str | None = None
    """The sheet of a workbook of loads or logs."""
    temperature_unit: str | None = None
    """F or C, for temperatures that name no unit."""
    flow_unit: str | None = None
    """gpm, L/s or m3/h, for a flow that names no unit."""
    design_flow: Texts = ()
    """The constant flow of a logged chiller that has no meter, such as 1600gpm; or NAME=FLOW for each."""


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class LogSettings(TableSettings):
    power_unit: str | None = None
    """kW, W or kWh, for a power that names no unit; or kW/ton, COP or EER for a matrix."""


@dataclass(frozen=True, kw_only=True)
class LoadSettings(TableSettings):
    chilled_water_column: str | None = None
    """The header of the leaving chilled-water temperatures."""
    condenser_column: str | None = None
    """The header of the entering condenser temperatures."""
    wet_bulb_column: str | None = None
    """The header of the outdoor wet bulbs."""
    dry_bulb_column: str | None = None
    """The header of the outdoor dry bulbs."""
    price_column: str | None = None
    """The header of the prices of a kWh."""
    co2_column: str | None = None
    """The header of the kg of CO₂ for a kWh."""


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class FileSettings(LoadSettings):
    plant_sheet: str | None = None
    """The sheet of a workbook of chillers."""
    peak: Share = None
    """Scale the loads to peak at this share of the plant's capacity, such as 95%."""


@Parameter(name="*", group="Plant")
@dataclass(frozen=True, kw_only=True)
class PlantSettings:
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
    chilled_water: ChilledSetPoint = None
    """The leaving chilled water, in place of any column: 6.7 or 44F, a reset in the dry bulb such as
    12.2@15.6,6.7@26.7, or optimal. The last two imply --pumps."""
    condenser: CondenserSetPoint = None
    """The entering condenser water, or the outdoor air for air-cooled chillers. With a tower, its set point:
    a temperature, a reset such as wet-bulb+4, or optimal. The last two imply --tower."""


Speed = Literal["variable", "constant"] | None


@Parameter(name="*", group="Pumps, reset and free cooling")
@dataclass(frozen=True, kw_only=True)
class LoopSettings:
    whole_plant: bool = False
    """Count all that an EnergyPlus model has: its tower, pumps and economiser."""
    pumps: bool = False
    """Count the pumps of both loops: the model's own, or ASHRAE 90.1 Appendix G's."""
    pumps_chilled_flow: Flow = None
    """The chilled-water pumps' design flow together, in L/s, or such as 2000gpm."""
    pumps_chilled_power: Motor = None
    """Their design power together, in kW, or such as 60hp."""
    pumps_chilled_count: int | None = None
    """How many equal pumps share that."""
    pumps_chilled_speed: Speed = None
    """Whether their speed varies."""
    pumps_chilled_min_flow: Share = None
    """Their least flow, as a share such as 25%."""
    pumps_condenser_flow: Flow = None
    """The same for the condenser pumps, which then take the place of the chillers' auxiliary power."""
    pumps_condenser_power: Motor = None
    """Their design power together."""
    pumps_condenser_count: int | None = None
    """How many equal pumps share that."""
    pumps_condenser_speed: Speed = None
    """Whether their speed varies."""
    pumps_condenser_min_flow: Share = None
    """Their least flow, as a share."""
    chilled_water_min: ChilledWater = None
    """The coldest set point for a reset or the optimum; by default the design's."""
    chilled_water_max: ChilledWater = None
    """The warmest, which is the cap for humidity; by default 5.5 K above the design's."""
    chilled_water_design: ChilledWater = None
    """The supply that the coils were designed for; by default the model's, or the chillers' rating."""
    chilled_water_rise: Difference = None
    """The load's design temperature difference, such as 6.7K or 12F, which gives its flow."""
    economiser: Annotated[bool, Parameter(alias="--economizer")] = False
    """Count a waterside economiser: the model's own, or one for half of the capacity. It implies --tower."""
    economiser_ua: float | None = None
    """Its UA, in kW/K."""
    economiser_flow: Flow = None
    """Its most tower water, in L/s."""
    economiser_min_difference: Difference = None
    """The least difference between its inlets at which it runs."""
    economiser_enable_below: WetBulb = None
    """Run it by a rule, below this wet bulb, in place of the optimum's choice."""
    economiser_offset: Difference = None
    """Under that rule, how far the tower's set point is below the chilled water's; 2 K unless given."""
    min_lift: Difference = None
    """The least difference from chilled to condenser water at which the optimum runs a chiller. With an
    economiser, a reset or optimal chilled water, it is 5 K unless given."""


@Parameter(name="*", group="Weather and tower")
@dataclass(frozen=True, kw_only=True)
class TowerSettings:
    weather: str | None = None
    """An EPW file, which is matched to the loads by calendar hour."""
    wet_bulb: WetBulb = None
    """The outdoor wet bulb, such as 22 or 72F, in place of any column or file."""
    dry_bulb: DryBulb = None
    """The outdoor dry bulb, for air-cooled chillers and a chilled-water reset."""
    tower: bool = False
    """Count a tower and its fan: the model's own, or one sized for the chillers."""
    tower_flow: Flow = None
    """Its design water flow, in L/s, or such as 2700gpm."""
    tower_fan: Motor = None
    """Its fan's power at full air, in kW, or such as 100hp."""
    tower_count: int | None = None
    """How many towers of that flow and fan run in parallel."""
    tower_wet_bulb: WetBulb = None
    """Its design wet bulb; 25.6 °C unless the model gives one."""
    tower_approach: Difference = None
    """Its design approach; likewise 3.9 K."""
    tower_range: Difference = None
    """Its design range; likewise 5.6 K."""
    condenser_min: Condenser = None
    """The coldest set point; for a reset or the optimum, 15.6 °C unless given."""
    condenser_max: Condenser = None
    """The warmest set point; likewise 35 °C."""


@Parameter(name="*", group="Plant")
@dataclass(frozen=True, kw_only=True)
class LimitSettings:
    max_on: int | None = None
    """The most chillers that may run."""
    min_on: int = 0
    """The fewest chillers that may run."""


@Parameter(name="*", group="Staging rules")
@dataclass(frozen=True, kw_only=True)
class RuleSettings:
    order: Texts = ()
    """The chillers that lead, such as CH-2,CH-1. The rest follow as the plant lists them."""
    threshold: Share = None
    """The share of the running capacity at which the threshold rule starts the next chiller. By default
    it goes by the type of chiller, and is 90% where that is not known."""


@Parameter(name="*", group="Staging chart")
@dataclass(frozen=True, kw_only=True)
class DesignSettings:
    stages: int | None = None
    """The most stages in a table. It asks for the chart of least energy, in place of the recommended one."""
    dead_band: Share = None
    """How far each stage-up threshold is above its stage-down threshold, such as 4%."""
    add_only: bool = False
    """Each stage keeps the chillers of the one before."""
    max_load: Share = None
    """The share of its capacity at which a stage hands over at the latest, such as 90%."""


@Parameter(name="*", group="Tariff and tank")
@dataclass(frozen=True, kw_only=True)
class MoneySettings:
    tariff: str | None = None
    """A rate in the JSON of the Utility Rate Database, in place of prices and --demand-charge."""
    demand_window: Duration = None
    """The time over which --demand-charge averages the power, such as 15min."""
    storage: str | None = None
    """A chilled-water tank's capacity, such as 8000RTh or 28MWh."""
    storage_rate: str | None = None
    """How fast it charges and discharges: 1000RT, or the two as 800RT/1200RT. By default it fills in 8 h."""
    storage_loss: Share = None
    """The share of its level that goes in an hour, such as 0.1%."""
    initial_level: str | None = None
    """What it holds at first, and at least at the end, such as 40% or 3000RTh. By default nothing."""


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class StudySettings:
    baseline: Texts = ()
    """A rule, logged-loads, logged or chart; repeat it for more. The first is taken as today's operation. By
    default, all that apply."""
    baseline_condenser: CondenserSetPoint = None
    """With a tower, today's set point or reset. By default the loads' column of condenser temperatures, else
    --condenser or, if that is optimal, the chillers' rating."""
    baseline_condenser_min: Condenser = None
    """The floor of that reset; by default 15.6 °C."""
    rotation: Duration = None
    """How long each chiller leads under the rules before the next in --order does, such as 168h."""
    baseline_chilled_water: ChilledSetPoint = None
    """Today's, beside a new --chilled-water. By default the loads' column, else the model's own or the
    chillers' rating."""
    annualise: Annotated[str | None, Parameter(alias="--annualize")] = None
    """Take the loads as a few weeks of logs, and study the typical year of this EPW file."""
    monthly: str | None = None
    """A table of each month's cooling, or of the plant's kWh, which anchors that typical year."""
    chart: str | None = None
    """Replay this staging chart, as `stage --out` writes it, in place of the recommended one. With --baseline
    chart it is today's, and the recommended one is set against it."""
    report: str | None = None
    """Write a report to this .html file, which opens offline."""
    workbook: str | None = None
    """Write an audit workbook to this .xlsx file, with each hour's power and each saving as a formula."""
    title: str | None = None
    """The report's title, in place of the files' names."""
    currency: str = "$"
    """A symbol or a code, such as € or CHF, that labels the money."""
    out: Annotated[str | None, Parameter(alias="-o")] = None
    """Write each row's power under each way of running the plant to this .csv or .xlsx file."""
    price: float | None = None
    """Money for a kWh, in place of a price column."""
    demand_charge: float | None = None
    """Money for each kW of each month's peak."""
    co2: float | None = None
    """The kg of CO₂ for a kWh, in place of a co2 column."""
    hourly_only: bool = False
    """Leave out the staging chart, the proportional split and the schedule, to save time."""
    min_up: Duration = None
    """The schedule's shortest run; 2h unless given."""
    min_down: Duration = None
    """The schedule's shortest rest; 1h unless given."""
    start_cost: float = 0
    """What a start is worth to the schedule and the chart, in kWh."""
    all_notes: bool = False
    """Print every note, and not only those that matter most."""
    json: bool = False
    """Print one JSON document in place of the tables."""
    units: Units = None
    device: Device = None


GROUPS = (
    *(StudySettings, DesignSettings, LimitSettings, RuleSettings, PlantSettings),
    *(TowerSettings, LoopSettings, MoneySettings, FileSettings),
)
FIELDS = {field.name: field for group in GROUPS for field in dataclasses.fields(group)}


class Settings(dict[str, Any]):
    """Those that were given, by their keys. As an attribute, any other has its default."""

    @classmethod
    def of(cls, *groups: Any) -> "Settings":
        """From the flags of a command, whose groups may hold other groups."""
        given = cls()
        for field, value in ((f, getattr(g, f.name)) for g in groups for f in dataclasses.fields(g)):
            if dataclasses.is_dataclass(value):
                given |= cls.of(value)
            elif value != field.default:
                given[field.name] = value
        return given

    def __getattr__(self, key: str) -> Any:
        if key not in FIELDS:
            raise AttributeError(key)
        return self.get(key, FIELDS[key].default)

    def __or__(self, other: Any) -> "Settings":
        return Settings({**self, **other})

    def among(self, *groups: Any) -> dict[str, Any]:
        """Those that were given of these groups."""
        return {key: self[key] for group in groups for key in group.__dataclass_fields__ if key in self}

    def under(self, prefix: str) -> dict[str, Any]:
        """Those that were given and start with this, by the rest of their keys."""
        return {key.removeprefix(prefix): value for key, value in self.items() if key.startswith(prefix)}

    def without(self, *keys: str) -> "Settings":
        return Settings({key: value for key, value in self.items() if key not in keys})
