"""The files that the examples of a release's pages name, as a reader would have them."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from support import FIELD, ROOT

RATINGS = """name,capacity_rt,kw_per_ton,iplv,type,plr_min
CH-1,500,0.56,0.34,variable-speed centrifugal,0.2
CH-2,300,0.62,0.49,screw,0.15
"""
PART_LOAD_LIST = """% Load,Tons,ECWT (F),LCHWT (F),kW/ton
100,500,85,44,0.560
75,375,75,44,0.420
50,250,65,44,0.337
25,125,65,44,0.450
"""
MATRIX = """% Load,65,75,85
25,0.450,0.590,0.750
50,0.337,0.447,0.574
75,0.335,0.432,0.540
100,0.370,0.461,0.560
"""
CHART = """stage,stage_down_rt,stage_up_rt,chillers
1,0,570,Variable-speed-1
2,540,1140,Variable-speed-1 + Variable-speed-2
3,1090,2090,Variable-speed-1 + Variable-speed-2 + Centrifugal-1
4,2000,,Variable-speed-1 + Variable-speed-2 + Centrifugal-1 + Centrifugal-2
"""


def lay_out(inputs, is_cut_short=True):
    """Fills the working folder. The sample year is cut to four days of July, unless it is wanted whole."""
    shutil.copytree(ROOT / "configs", "configs")
    year = pd.read_csv("configs/sample_loads.csv", index_col="timestamp", parse_dates=True)
    if is_cut_short:
        year.loc["2025-07-07":"2025-07-10"].to_csv("configs/sample_loads.csv")
    if inputs == "control":
        copy_samples({"plant.csv": "plant.csv", "rate.json": "tariff.json"})
        year.loc["2025-07-07":"2025-07-08"].to_csv("monday.csv")
        year.loc["2025-07-08":"2025-07-09"].to_csv("tuesday.csv")
    elif inputs == "guide":
        copy_samples({"plant.csv": "plant.csv", "loads.csv": "loads.csv"})
        Path("edited.csv").write_text(CHART)
    elif inputs == "guide-chart":
        copy_samples({"plant.csv": "plant.csv", "loads.csv": "loads.csv"})
        Path("today.csv").write_text(CHART)
    elif inputs == "guide-replace":
        copy_samples({"today.csv": "plant.csv", "with-new-ch2.csv": "no_screw_plant.csv"})
        copy_samples({"loads.csv": "loads.csv"})
    elif inputs in ("fitting", "fitting-year"):
        copy_samples({"typical.epw": "weather.epw"})
        Path("ratings.csv").write_text(RATINGS)
        write_logs(has_plain_headers=inputs == "fitting-year")
    elif inputs == "ratings":
        Path("plant.csv").write_text(RATINGS)
        Path("CH-1.csv").write_text(PART_LOAD_LIST)
        Path("matrix.csv").write_text(MATRIX)
    elif inputs == "energyplus":
        shutil.copy(FIELD / "energyplus" / "Chillers.idf", ".")
        shutil.copy(FIELD / "runs" / "office.idf", ".")
        for name in ("eplusout.csv", "eplusout.eio"):
            shutil.copy(FIELD / "runs" / f"office_{name}", name)


def copy_samples(samples):
    for name, sample in samples.items():
        shutil.copy(f"configs/sample_{sample}", name)


def write_logs(has_plain_headers):
    """Two chillers share the sample logs' load by their capacity, and their meters ripple by 1 %."""
    site = pd.read_csv("configs/sample_logs.csv", index_col="timestamp")
    ratio = site["load_rt"] / site["load_rt"].max()
    ripple = 1 + 0.01 * np.sin(np.arange(len(site)))
    weather = site[["dry_bulb_c", "wet_bulb_c"]]
    both = weather.copy()
    for number, capacity, kw_per_ton in ((1, 500, 0.56), (2, 300, 0.62)):
        load = capacity * ratio
        power = capacity * kw_per_ton * (0.2 + 0.3 * ratio + 0.5 * ratio**2) * ripple
        if has_plain_headers:
            own = dict(weather) | {"Load (RT)": load, "Power (kW)": power}
        else:
            own = {"CHW Flow": 2.4 * capacity, "CHWS": 44, "CHWR": 44 + 10 * ratio, "Motor kW": power}
        pd.DataFrame(own).to_csv(f"CH-{number}.csv")
        both[f"ch{number}_load_rt"] = load
        both[f"ch{number}_power_kw"] = power
    both.to_csv("log.csv")
