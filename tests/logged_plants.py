"""Seeded logs of plants whose curves are known, as automation systems export them."""

import numpy as np
import pandas as pd

RT, GPM = 3.516853, 0.0630902
# A chiller's name; its status, power, supply and return; and the header's flow, supply, return and condenser.
SPELLINGS = [
    ("CH-{}", "{} Status|{} Power|{} CHWS Temp|{} CHWR Temp",
     "Plant CHW Flow|Plant CHWS Temp|Plant CHWR Temp|CW Supply Temp"),
    ("Chiller {}", "{} Run Status|{} Demand|{} Evap Leaving Water Temp|{} Evap Entering Water Temp",
     "Chilled Water Flow|Chilled Water Supply Temperature|Chilled Water Return Temperature|ECWT"),
    ("CHLR{}", "{}_STS|{}_PWR|{}_LCHWT|{}_ECHWT", "HDR_CHWS_FLOW|HDR_CHWST|HDR_CHWRT|HDR_CWST"),
    ("CUP.CH{}", "{}.Run|{}.Power|{}.CHWS-T|{}.CHWR-T", "CUP.CHW-FLOW|CUP.CHWS-T|CUP.CHWR-T|CUP.CWS-T"),
    ("WCC-{}", "{} On/Off|{} Input Power|{} CHW Sup Temp|{} CHW Ret Temp",
     "Secondary CHW Flow|Secondary CHWS Temp|Secondary CHWR Temp|Cond Water Supply Temp"),
]  # fmt: skip
STATES = [(0, 1), ("Off", "On"), ("false", "true"), None]


class LoggedPlant:
    """Two to four unequal chillers in parallel, whose flows are not in proportion to their sizes.

    Attributes:
        load, power: The truth for each row and chiller, in kW.
    """

    def __init__(self, seed, rotates=True, together=False, days=21):
        self.random = random = np.random.default_rng(seed)
        count = random.integers(2, 5)
        self.size = RT * random.choice([300, 450, 600, 800, 1000], count)
        self.flow = self.size / (4.19 * 5.6) * random.uniform(0.9, 1.1, count)
        self.full_power = self.size / random.uniform(5.2, 6.8, count)
        self.shape = random.uniform([0.08, 0.15], [0.22, 0.45], (count, 2))
        self.times = pd.date_range("2025-06-02", periods=48 * days, freq="30min")
        day = np.arange(len(self.times)) // 48
        daily = np.sin((self.times.hour + self.times.minute / 60 - 9).to_numpy() * np.pi / 12)
        weather = np.interp(np.arange(len(day)) / 48, np.arange(days), random.uniform(-1, 1, days))
        demand = self.size.sum() * (0.47 + 0.22 * daily + 0.14 * weather)
        self.condenser = 25 + 1.5 * daily + 1.5 * weather + random.uniform(-2, 2, days)[day]
        self.on = np.zeros((len(day), count), bool)
        for row, load in enumerate(demand):
            order = np.roll(np.arange(count), rotates * (day[row] // 4))
            needed = count if together else 1 + np.searchsorted(0.85 * self.size[order].cumsum(), load)
            self.on[row, order[:needed]] = True
        flows = self.on * self.flow
        self.rise = demand / (4.19 * flows.sum(1))
        self.load = 4.19 * flows * self.rise[:, None]
        self.power = self.on * self.curves(self.load, self.condenser[:, None])

    def curves(self, load, condenser):
        plr, (constant, square) = load / self.size, self.shape.T
        part = constant + (1 - constant - square) * plr + square * plr**2
        return self.full_power * part * (1 + 0.025 * (condenser - 29.4))

    def log(self, spelling=0, ip=True, states=STATES[0], own=False, header=True, meter=True, bypass=False):
        """With `own` and `header` temperatures. With a `bypass`, the header's are on the buildings' side."""
        name, of_chiller, of_plant = SPELLINGS[spelling]
        self.names = [name.format(i + 1) for i in range(len(self.size))]
        rows = len(self.times)

        def noisy(values, share):
            return values * self.random.normal(1, share, rows)

        def temperature(label, celsius):
            celsius = celsius + self.random.normal(0, 0.06, rows)
            return {f"{label} (°F)": 32 + 1.8 * celsius} if ip else {f"{label} (°C)": celsius}

        columns = {"Timestamp": self.times.strftime("%Y-%m-%d %H:%M")}
        for i, (name, on) in enumerate(zip(self.names, self.on.T, strict=True)):
            status, power, supply, back = of_chiller.replace("{}", name).split("|")
            if states:
                columns[status] = np.array(states)[on * 1]
            columns[f"{power} (kW)"] = np.where(on, noisy(self.power[:, i], 0.015), 2.5)
            if own:
                columns |= temperature(supply, np.where(on, 6.7, 27))
                columns |= temperature(back, np.where(on, 6.7 + self.rise, 27))
        flow, supply, back, condenser = of_plant.split("|")
        rise = np.maximum(self.rise, 6.5) if bypass else self.rise
        through = self.load.sum(1) / (4.19 * (self.rise if bypass == "after the meter" else rise))
        if meter:
            columns[f"{flow} ({'gpm' if ip else 'm3/h'})"] = noisy(through, 0.015) * (1 / GPM if ip else 3.6)
        if header:
            columns |= temperature(supply, 6.7) | temperature(back, 6.7 + rise)
        return pd.DataFrame(columns | temperature(condenser, self.condenser)).round(2)

    def error(self, model):
        """The worst chiller's mean error in power, at its true loads."""
        errors = []
        for i, chiller in enumerate(model.chillers):
            on = self.on[:, i]
            load = self.load[on, i] / model.kw_per_unit
            drawn = chiller.draw(load, np.full(on.sum(), 6.7), self.condenser[on]).compressor
            errors.append(np.mean(abs(drawn / self.power[on, i] - 1)))
        assert len(errors) == self.on.any(0).sum()
        return max(errors)


def by_point(log):
    """The same log, with a row for each point and time."""
    rows = log.melt("Timestamp", var_name="Point Name", value_name="Value")
    parts = rows["Point Name"].str.extract(r"(.*?)(?: \((.*)\))?$").fillna("")
    return rows.assign(**{"Point Name": parts[0], "Units": parts[1]})
