"""Each run's totals, and the measures' savings, paybacks and present values as formulas of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from cnojax.studies.proposal import Proposal, Step, years_in
from cnojax.studies.reference import Run
from cnojax.workbook.formulas import Formula, call, total
from cnojax.workbook.sheets import ANY, TENTHS, WHOLE, Sheet

COSTS = {"capital": "Capital", "rebate": "Rebate", "upkeep": "Upkeep a year"}


class Totals(NamedTuple):
    """A run's cells on the sheet of totals. Money and carbon are None where no rate was given."""

    sheet: str
    kwh: Formula
    peak_kw: Formula
    co2_kg: Formula | None
    cost: Formula | None
    later_cost: Formula | None


class Summary:
    """A row for each measure, for their total, for the package and its parts, and for each alternative.

    Args:
        terms: The cells of the discount rate and the escalation, if the proposal has them.
    """

    def __init__(
        self, sheet: Sheet, proposal: Proposal, totals: Callable[[Run], Totals], terms: Sequence[Formula]
    ) -> None:
        self.sheet = sheet
        self.proposal = proposal
        self.totals = totals
        self.terms = terms
        self.steps: dict[int, tuple[Step, str]] = {}

    def write(self) -> None:
        proposal, package = self.proposal, self.proposal.recommended
        measures = {each.name: self.row(each, each.name, "Measure") for each in proposal.measures}
        self.row(proposal.total, proposal.total.name, "Total", parts=list(measures.values()))
        parts = [
            self.row(each, f"In the package: {each.name}", "Part", own=measures[each.name])
            for each in package.parts
        ]
        self.row(package, package.name, "Total", parts=parts)
        for each in proposal.alternatives:
            self.row(each, each.name, "Alternative")
        # These come last, so that they are to the right of all the formulas.
        for row, (step, kind) in self.steps.items():
            self.sheet.row = row
            self.remark(step, kind)

    def row(self, step: Step, name: str, kind: str, own: Mapping = {}, parts: list | None = None) -> dict:
        """Its cells of costs and present value. A part has its measure's `own`, and a total its `parts`'."""
        sheet, before, after = self.sheet, self.totals(step.before), self.totals(step.after)
        sheet.start({"Measure": name})
        self.steps[sheet.row] = step, kind
        kwh, today = (
            sheet.put("kWh saved", before.kwh - after.kwh, WHOLE),
            self.totals(self.proposal.today).kwh,
        )
        sheet.put("Per cent of today's energy", call("IF", today > 0, kwh / today * 100, 0), TENTHS)
        sheet.put("Peak kW saved", before.peak_kw - after.peak_kw, TENTHS)
        if before.co2_kg and after.co2_kg:
            sheet.put("CO2 saved, kg", before.co2_kg - after.co2_kg, WHOLE)
        money = []
        if before.cost and after.cost and before.later_cost and after.later_cost:
            money.append(sheet.put("Money saved", before.cost - after.cost, WHOLE))
            if self.terms:
                money.append(
                    sheet.put("The same in later years", before.later_cost - after.later_cost, WHOLE)
                )
        if not self.terms:
            return {}
        cells = {}
        for key, heading in COSTS.items():
            given = own.get(key, getattr(step.costs, key))
            cells[key] = sheet.put(heading, given if parts is None else total(p[key] for p in parts), WHOLE)
        if parts is None:
            cells["life"] = sheet.put("Life, years", own.get("life", step.costs.life), ANY)
        if not money or (years := years_in(step.before)) is None:
            return cells
        first, later = money if years == 1 else (each / years for each in money)
        outlay, upkeep = cells["capital"] - cells["rebate"], cells["upkeep"]
        sheet.put("Payback, years", payback(first - upkeep, later - upkeep, outlay), TENTHS)
        if parts is None:
            worth = self.present_value(first, later, upkeep, cells["life"]) - outlay
        else:
            worth = total(part["npv"] for part in parts if "npv" in part)
        return cells | {"npv": sheet.put("Net present value", worth, WHOLE)}

    def present_value(self, first: Formula, later: Formula, upkeep: Formula, life: Formula) -> Formula:
        """A saving that grows is a level one at a lower rate. PV gives a payment's value as negative."""
        rate, growth = self.terms
        savings = call("PV", (rate + 1) / (growth + 1) - 1, life, later) / (growth + 1)
        return (first - later) / (rate + 1) - savings + call("PV", rate, life, upkeep)

    def remark(self, step: Step, kind: str) -> None:
        sheet = self.sheet
        sheet.label("Kind", kind)
        sheet.label("Sheet before", self.totals(step.before).sheet)
        sheet.label("Sheet after", self.totals(step.after).sheet)
        for end, kwh in zip(("Low", "High"), step.range_kwh or (), strict=False):
            sheet.put(f"{end} end of the range, kWh (stored)", kwh, WHOLE)
        if kind == "Measure" and step.alone:
            sheet.put("By itself, kWh (stored)", step.alone.kwh, WHOLE)
        if kind == "Measure" and self.terms:
            sheet.label("Recommended (stored)", self.proposal.left_out.get(step.name, "Yes"))
        if step.description:
            sheet.label("Description", step.description)


def payback(first: Formula, later: Formula, outlay: Formula) -> Formula:
    """As `simple_payback`, from each year's saving after its upkeep."""
    outlay = call("MAX", outlay, 0)
    quick, slow = outlay / first, (outlay - first) / later + 1
    otherwise = f'IF({later.text}>0,{slow.text},"never")'
    text = f"IF(AND({first.text}>0,{outlay.text}<={first.text}),{quick.text},{otherwise})"
    if first.value > 0 and outlay.value <= first.value:
        return Formula(text, quick.value)
    return Formula(text, slow.value if later.value > 0 else "never")
