"""Markdown tables of results."""

import math
from collections.abc import Callable, Iterable
from typing import Any

Result = dict[str, Any]


def table(header: str, rows: Iterable[Iterable[object]]) -> str:
    lines = [header.split("|"), ["---"] * len(header.split("|")), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def rounded(value: float) -> str:
    """To three significant digits."""
    return f"{float(f'{value:.3g}'):,g}"


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{rounded(seconds * scale)} {unit}"


def percent(share: float) -> str:
    return f"{100 * share:.4g} %" if share > 0.99 else f"{100 * share:.3g} %"


def excess(value: float) -> str:
    return "no dispatch" if math.isinf(value) else "under 1e-9" if value < 1e-9 else f"{value:.0e}"


def scip_seconds(rows: Result, kind: str = "seconds") -> float:
    return min(row[kind] for name, row in rows.items() if name.startswith("SCIP"))


def machines(results: dict[str, Result]) -> str:
    """The race's machine, and the experiments that ran on another."""
    own = results["race"]["machine"]
    text = (
        "Measured on a virtual machine with {cores} cores of an {processor}, with Python {python}, JAX {jax} "
        "and PySCIPOpt {pyscipopt}, on the {loads} loads."
    ).format(**own, loads=results["race"]["loads"])
    for processor in sorted({each["machine"]["processor"] for each in results.values()} - {own["processor"]}):
        names = sorted(name for name, each in results.items() if each["machine"]["processor"] == processor)
        text += f" These experiments ran on an {processor}: {', '.join(f'`{name}`' for name in names)}."
    return text


def race(result: Result) -> str:
    rows = result["races"]["hourly"]

    def line(name: str, row: Result) -> list[object]:
        start = [
            name,
            f"{row['cases']:,}",
            duration(row["seconds"]),
            rounded(scip_seconds(rows) / row["seconds"]),
        ]
        if "proven" in row:
            return [*start, f"{percent(row['proven'])}, proven", "", ""]
        return [*start, percent(row["optimal"]), excess(row["median_excess"]), excess(row["worst_excess"])]

    lowest = max(-row.get("least_excess", 0) for row in rows.values())
    lines = (line(*item) for item in rows.items())
    return (
        table("Solver|Hours|Time a case|Times SCIP|Within 1e-6|Median excess|Worst excess", lines)
        + f"\n\nThe most by which any peer's dispatch was below the default's: {excess(lowest)}."
    )


def workloads(result: Result) -> str:
    names = {"hourly": "Change each hour", "apart": "Change for each chiller apart", "fixed": "Fixed"}

    def line(kind: str, rows: Result) -> list[object]:
        ours = (rows[name]["seconds"] for name in ("CNO()", "BranchAndBound()"))
        whole, grid = rows.get("tabulate"), rows.get("Load table")
        return [
            names[kind],
            f"{duration(scip_seconds(rows))}; {duration(scip_seconds(rows, 'median_seconds'))}",
            *(f"{duration(seconds)}, {rounded(scip_seconds(rows) / seconds)}×" for seconds in ours),
            f"{duration(whole['seconds'])}, {percent(whole['proven'])} proven" if whole else "",
            f"{duration(grid['seconds'])}, {percent(grid['optimal'])} within 1e-6" if grid else "",
        ]

    lines = (line(*item) for item in result["races"].items())
    return table("Curves|SCIP: mean; median|`CNO()`|`BranchAndBound()`|`tabulate`|Load table", lines)


def single(result: Result) -> str:
    def line(row: Result) -> list[object]:
        times = (duration(row[name]) for name in ("seconds", "scip_seconds"))
        return [
            f"{row['demand']:,g}",
            *times,
            rounded(row["scip_seconds"] / row["seconds"]),
            duration(row["paper_seconds"]),
        ]

    return table("Demand (RT)|`CNO()`|SCIP|Times SCIP|The paper, in MATLAB", map(line, result["rows"]))


def parts(result: Result) -> str:
    lines = (
        [
            name,
            duration(row["seconds"]),
            *(percent(row[k]) for k in ("optimal", "proven", "searched", "mended")),
            rounded(row["nodes"]),
        ]
        for name, row in result["rows"].items()
    )
    return table("Parts|Time a case|Optimal|Proven|Searched|Mended|Nodes", lines)


def swarm(result: Result) -> str:
    lines = (
        [
            plants,
            name,
            percent(row["further"]),
            percent(row["mended"]),
            rounded(row["nodes"]),
            duration(row["seconds"]),
        ]
        for plants, rows in result["hard"].items()
        for name, row in rows.items()
    )
    return table("Plants|Solver|Got further rounds|Mended|Nodes|Time a case", lines)


def release(result: Result) -> str:
    names = {
        "first": "A cold year, and then one case",
        "one": "One case, warm",
        "CNO": "`CNO()`, warm",
        "BranchAndBound": "`BranchAndBound()`, warm",
    }
    lines = (
        [names[work], duration(row["then"]), duration(row["now"]), f"{row['now'] / row['then']:.2f}"]
        for work, row in result["rows"].items()
    )
    return table(f"Work|{result['settings']['commit']}|Now|Ratio", lines) + (
        "\n\nA million cases peak at {then:,.0f} MB then and {now:,.0f} MB now.".format(**result["megabytes"])
    )


def awkward(result: Result) -> str:
    lines = (
        [way, f"{row['cases']:,}", percent(row["proven"] / row["cases"]), row.get("faults", 0)]
        for way, row in result["rows"].items()
    )
    ended = f"The independent search came to its end on {percent(result['ended'])} of them."
    return table("Solver|Cases|Proven|Broken constraints or false claims", lines) + f"\n\n{ended}"


def lookups(result: Result) -> str:
    many, scan = result["many"], result["scan"]
    whole = many["build"] + many["look up"]
    lines = [
        ["Building it", duration(many["build"]), "", ""],
        [f"Looking up {result['settings']['demands']:,} demands", duration(many["look up"]), "", ""],
        ["Both", duration(whole), duration(many["solve"]), rounded(many["solve"] / whole)],
        *(
            [
                name,
                *(duration(scan[k][kind]) for k in ("table", "solve")),
                rounded(scan["solve"][kind] / scan["table"][kind]),
            ]
            for kind, name in (
                ("compile_seconds", "Compiling `jit(grad(...))` of a `scan`"),
                ("seconds", f"Running that, for {result['settings']['steps']:,} steps"),
            )
        ),
    ]
    return table("Work|A table|The default solver|Ratio", lines)


def table_audit(result: Result) -> str:
    def line(name: str, row: Result) -> list[object]:
        shares = (
            f"{row[kind]:,}; {percent(row[f'{kind} optimal'] / row[f'{kind} feasible'])}"
            for kind in ("random", "jumps", "ends")
        )
        return [name, row["tables"], *shares, row["faults"]]

    header = "Plants|Tables|Random demands|Beside jumps|At ends of sets|Broken constraints or false claims"
    return table(header, (line(*item) for item in result["rows"].items()))


def gpu(result: Result) -> str:
    if "card" not in result:
        missing = "not counted without `pip install '.[h100]'`"
        counts = [result.get(name, missing) for name in ("launches", "waits", "longest_fixed_loop")]
        text = f"**No GPU was run.** With JAX {result['machine']['jax']}, the year asks this of an H100:\n\n"
        text += table("Kernel launches|Waits for the host|Turns of the longest fixed loop", [counts])
        if memory := result.get("search_megabytes"):
            text += f"\n\nThe whole plant's search compiles too, and needs {memory:,.0f} MB for a year."
        return text
    settings, ours, theirs = result["settings"], result["gpu"], result["cpu"]
    names = {
        "year": "A year of 20 chillers, with hourly curves",
        "many": f"{settings['cases']:,} cases of 20 chillers",
        "table": "The same, looked up in a table",
        "paper": f"`CNO.paper` on the six 20-chiller cases, {settings['keys']} keys each",
        "plant": "A year of a whole plant of 4 chillers",
        "first": "The first call",
    }
    lines = (
        [
            name,
            *map(duration, (ours["seconds"][k], theirs["seconds"][k])),
            rounded(theirs["seconds"][k] / ours["seconds"][k]),
        ]
        for k, name in names.items()
    )
    verdict = "DISAGREE" if result["faults"] else "agree"
    cpu = "{cores} cores of an {processor}".format(**result["machine"])
    return table(f"Work|{result['card']}|{cpu}|Speed-up", lines) + (
        f"\n\nAnswers and gradients {verdict}. `CNO.paper` reached the optimum in "
        f"{percent(ours['reached'])} of its runs on the GPU and {percent(theirs['reached'])} on the CPU."
    )


def layout(result: Result) -> str:
    plain, tiled, search = result["plain_ns"], result["tiled_ns"], result["search_seconds"]
    scip = min(result["scip_seconds"].values())
    lines = [
        [
            "One neuron's Euler step, in float32",
            f"{tiled:.2f} ns",
            f"{plain:.2f} ns by `vmap(while_loop)`",
            rounded(plain / tiled),
        ],
        [
            "`CNO(certify=False)` on the fixed year",
            duration(search),
            f"{duration(scip)} by SCIP",
            rounded(scip / search),
        ],
    ]
    return table("Work|cnojax|Against|Ratio", lines)


def near_copies(result: Result) -> str:
    lines = (
        [
            row["chillers"],
            row["models"],
            percent(row["proven"]),
            rounded(row["nodes"]),
            duration(row["seconds"]),
        ]
        for row in result["rows"]
    )
    return table("Chillers|Models|Proven|Mean nodes|Time a case", lines)


def proportional(result: Result) -> str:
    def line(row: Result) -> list[object]:
        return [
            row["chillers"],
            percent(row["spread"]),
            percent(row["proven"]),
            excess(row["gap"]),
            duration(row["seconds"]),
        ]

    return table("Chillers|Spread|Proven|Worst gap|Time a case", map(line, result["rows"]))


def cases(result: Result) -> str:
    lines = (
        [f"{row['cases']:,}", duration(row["seconds"]), f"{row['mb']:,.0f} MB"] for row in result["cases"]
    )
    return table("Cases|Time|Peak memory", lines)


def chillers(result: Result) -> str:
    lines = (
        [
            row["chillers"],
            duration(row["seconds"]),
            percent(row["proven"]),
            duration(row["compile_seconds"]),
            f"{row['mb']:,.0f} MB",
        ]
        for row in result["chillers"]
    )
    return table("Chillers|A year|Proven|Compilation, on one core|Peak memory", lines)


def transforms(result: Result) -> str:
    lines = (
        [mode, duration(row["value"]), *(f"{row[name] / row['value']:.2f}×" for name in ("vmap", "gradient"))]
        for mode, row in result["rows"].items()
    )
    return table("Called|`solve_batch`|`vmap(solve)`|Value with gradient", lines)


def devices(result: Result) -> str:
    rows = result["rows"]
    return table(
        "On|Time|Speed-up", ([k, duration(v), f"{rows['One core'] / v:.2f}"] for k, v in rows.items())
    )


def start_up(result: Result) -> str:
    names = {
        "import": "`import jax`",
        "cold": "The command, with a cold cache",
        "warm": "With a warm cache",
        "shorter": "Warm, on a shorter file",
        "library cold": "The script, with a cold cache",
        "library warm": "With a warm cache",
    }
    lines = (
        [label, duration(result[k]), f"{result[k] / result['import']:.1f}"] for k, label in names.items()
    )
    return table("Run|Time|Times the import", lines)


def paper(result: Result) -> str:
    def line(row: Result) -> list[object]:
        ours = (
            "{best:.2f}, {worst:.2f}, {mean:.2f} ± {sd:.2f}".format(**row[k])
            for k in ("own", "forty", "default")
        )
        theirs = "{best_kw:.2f}, {mean_kw:.2f} ± {sd_kw:.2f}".format(**row)
        return [row["plant"], f"{row['demand_rt']:g}", f"{row['networks']:g}", theirs, *ours]

    header = "Plant|RT|Its N|The paper: best, mean ± SD|`CNO.paper`, its N|`CNO.paper`, N = 40|`CNO()`"
    return table(header, map(line, result["rows"]))


def loadings(result: Result) -> str:
    def line(row: Result) -> list[object]:
        return [
            row["plant"],
            f"{row['demand_rt']:g}",
            f"{row['max_on']:g}",
            " ".join(f"{x:.3f}" if x else "–" for x in row["plr"]),
        ]

    return table("Plant|RT|k|Part-load ratios", map(line, result["rows"]))


def plans(result: Result) -> str:
    def line(name: str, row: Result) -> list[object]:
        cost = f"{duration(row['seconds'])}, {rounded(row['seconds'] / row['hourly_seconds'])}×"
        return [
            name,
            cost,
            percent(row["gap"]),
            f"{row['starts']:,}",
            f"{row['hourly_starts']:,}",
            percent(row["kept"]),
        ]

    header = (
        "Plant|Schedule's time, and against `solve_batch`|Its gap|Its starts|Hourly starts|"
        "Saving that a chart keeps"
    )
    long = result["long"]
    return table(header, (line(*item) for item in result["rows"].items())) + (
        f"\n\nA whole study of the 20-chiller plant on {long['rows']:,} rows of 15 minutes, "
        "with its report and a "
        f"cold cache, takes {duration(long['seconds'])} and {long['mb']:,.0f} MB."
    )


# A slot's name: the experiment that fills it, and how.
TABLES: dict[str, tuple[str, Callable[[Result], str]]] = {
    make.__name__: (experiment, make)
    for experiment, makers in {
        "race": (race, workloads),
        "scaling": (cases, chillers),
        "paper": (paper, loadings),
        "parts": (parts, swarm),
        **{
            make.__name__: (make,)
            for make in (
                single,
                release,
                awkward,
                lookups,
                table_audit,
                gpu,
                layout,
                near_copies,
                proportional,
                transforms,
                devices,
                start_up,
                plans,
            )
        },
    }.items()
    for make in makers
}
