"""`cnojax study`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from cnojax.cli import options
from cnojax.cli.money import NO_MONEY, MoneyOptions, tank_of, tariff_of
from cnojax.cli.terminal import DONE, NOT_MET, print_json, say, tasks, tell_all


def study(
    plant: str,
    /,
    *others_and_loads: Annotated[str, Parameter(name="loads")],
    baseline: options.Texts = (),
    baseline_condenser: str | None = None,
    baseline_chilled_water: str | None = None,
    chart: Path | None = None,
    report: Path | None = None,
    title: str | None = None,
    currency: str = "$",
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    price: float | None = None,
    demand_charge: float | None = None,
    co2: float | None = None,
    hourly_only: bool = False,
    min_up: str = "2h",
    min_down: str = "1h",
    start_cost: float = 0,
    json: bool = False,
    units: options.Units = None,
    device: options.Device = None,
    design: options.ChartOptions = options.CHART,
    limits: options.LimitOptions = options.LIMITS,
    staging: options.RuleOptions = options.RULES,
    chillers: options.PlantOptions = options.PLANT,
    towers: options.TowerOptions = options.NO_TOWER,
    money: MoneyOptions = NO_MONEY,
    files: options.FileOptions = options.FILES,
) -> int:
    """Say how much better loading would save over what a plant does today.

    Try `cnojax study plant.csv loads.csv --price 0.12 --report report.html`. To see what a change of
    chillers would do, put more plant files before the loads.

    Args:
        plant: A CSV, xlsx, IDF or epJSON file of chillers, or an example: four, six, eight or twenty.
        others_and_loads: Any other plants to compare, and then one CSV or xlsx file of loads.
        baseline: A rule, logged-loads, logged or chart; repeat it for more. The first is taken as today's
            operation. By default, all that apply.
        baseline_condenser: With a tower, today's set point or reset. By default the loads' column of
            condenser temperatures, else --condenser or, if that is optimal, the chillers' rating.
        baseline_chilled_water: Today's, beside a new --chilled-water. By default the loads' column, else the
            model's own or the chillers' rating.
        chart: Replay this staging chart, as `stage --out` writes it, in place of the recommended one. With
            --baseline chart it is today's, and the recommended one is set against it.
        report: Write a report to this .html file, which opens offline.
        title: The report's title, in place of the files' names.
        currency: A symbol or a code, such as € or CHF, that labels the money.
        out: Write each row's power under each way of running the plant to this .csv or .xlsx file.
        price: Money for a kWh, in place of a price column.
        demand_charge: Money for each kW of each month's peak.
        co2: The kg of CO₂ for a kWh, in place of a co2 column.
        hourly_only: Leave out the staging chart, the proportional split and the schedule, to save time.
        min_up: The schedule's shortest run.
        min_down: The schedule's shortest rest.
        start_cost: What a start is worth to the schedule and the chart, in kWh.
        json: Print one JSON document in place of the tables.
    """
    from cnojax.cli import inputs, quantities, study_view
    from cnojax.cli.device import start_jax
    from cnojax.cli.loops import parse_chilled_water
    from cnojax.cli.towers import parse_set_point
    from cnojax.files.charts import read_chart
    from cnojax.files.tables.writing import check_output, check_writable, write_table
    from cnojax.notes import idle_flags
    from cnojax.operation.display import units_for
    from cnojax.operation.rules import RULES, USUAL_RULE
    from cnojax.report.page import write_report
    from cnojax.report.view import View
    from cnojax.studies import savings

    def share(text: str | None, flag: str) -> float | None:
        return None if text is None else quantities.share(text, flag)

    start_jax(device)
    if not others_and_loads:
        raise ValueError("Give a plant and a file of loads: cnojax study plant.csv loads.csv")
    *others, load_file = others_and_loads
    models = {name: inputs.open_model(name, chillers, files, towers) for name in (plant, *others)}
    model = models[plant]
    rivals = [models[name] for name in others]
    loads = inputs.open_loads(
        Path(load_file), model, chillers, files, towers, rates=True, other_plants=rivals, price=price, co2=co2
    )
    sources = inputs.paths_of(*models, load_file, chillers.sizes, towers.weather, chart, money.tariff)
    if out is not None:
        check_output(out := out.expanduser(), sources, len(loads.demand))
    if report is not None:
        check_writable(report := report.expanduser(), sources, "--report")
        if report.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"{report}: a report is a web page. Give --report a name that ends in .html.")
    settings: dict = {
        "baselines": [name.strip() for text in baseline for name in text.split(",")] or None,
        "order": inputs.turn_order(staging.order, model),
        "threshold": share(staging.threshold, "--threshold"),
        "plans": not hourly_only,
        "chart": chart and read_chart(chart.expanduser(), model),
        "stages": design.stages,
        "dead_band": share(design.dead_band, "--dead-band"),
        "add_only": design.add_only,
        "max_load": share(design.max_load, "--max-load"),
        "min_up": quantities.hours(min_up, "--min-up"),
        "min_down": quantities.hours(min_down, "--min-down"),
        "start_cost": start_cost,
        "storage": tank_of(money, model),
    }
    shared: dict = {"price": price, "demand_charge": demand_charge, "co2": co2}
    shared["tariff"], shared["demand_window"] = tariff_of(money)
    shared["baseline_condenser"] = parse_set_point(
        baseline_condenser, files.temperature_unit, "--baseline-condenser"
    )
    shared["baseline_chilled_water"] = parse_chilled_water(
        baseline_chilled_water, files.temperature_unit, "--baseline-chilled-water"
    )

    if others and settings["baselines"] and not RULES.keys() & settings["baselines"]:
        settings["baselines"].append(model.rule or USUAL_RULE)  # a log or a chart fits only its own plant

    with tasks(len(loads.demand)) as on_progress:
        found = savings.study(
            model, loads, **settings, **shared, **inputs.counts(limits, model), on_progress=on_progress
        )
        rule = next((name for name in found.baselines if name in RULES), USUAL_RULE)
        alternatives = {
            name: savings.study(
                models[name],
                savings.loads_for(loads, model, models[name]),
                baselines=[rule],
                plans=False,
                order=[chiller for chiller in settings["order"] if chiller in models[name].names],
                threshold=settings["threshold"],
                on_progress=lambda task, rows, name=name: on_progress(f"{name}: {task}", rows),
                **shared,
                **inputs.counts(limits, models[name]),
            )
            for name in others
        }
    plants = {plant: found, **alternatives} if alternatives else {}
    if out is not None:
        write_table(out, study_view.row_frame(found))
    if report is not None:
        given = {"Plant": plant, "Loads": load_file, "Weather": towers.weather, "Staging chart": chart}
        given |= {"Sizes": chillers.sizes, "Tariff": money.tariff}
        names = {role: Path(path).name for role, path in given.items() if path}
        title = title or f"{names['Plant']} with {names['Loads']}"
        write_report(report, found, title=title, plants=plants, units=units, currency=currency, sources=names)
    view = View(found, units_for(model, units), currency, plants)
    idle = idle_flags(["title"] if title and report is None else [], "there is no --report")
    tell_all([*idle, *(note for group in view.note_groups.values() for note in group)], view.warnings)
    if json:
        print_json(study_view.document(found, plants) | {"currency": currency})
    else:
        study_view.print_study(view)
        for path in filter(None, (out, report)):
            say(f"Wrote {path}")
    return NOT_MET if found.totals.not_met else DONE
