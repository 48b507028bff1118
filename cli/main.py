"""The commands, and the exit status of each kind of ending."""

import atexit
import gc
import shlex
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_mclp import BackendError, InputError, OutputError, Problem, __version__
from gpu_mclp._api.generate import generated_table
from gpu_mclp._api.job import Job
from gpu_mclp._api.problem import data_of
from gpu_mclp._api.result import save_report
from gpu_mclp._api.run import checked_words
from gpu_mclp._api.study import read_study
from gpu_mclp._api.warning import InputWarning
from gpu_mclp._base.errors import as_written
from gpu_mclp._base.limits import MAX_VALUE
from gpu_mclp._base.settings import check_choice, check_number
from gpu_mclp._base.spec import parse_one, parse_percent
from gpu_mclp._base.stages import stage
from gpu_mclp._base.text import counted
from gpu_mclp._report.choice import Wanted
from gpu_mclp._writers.run_folder import FIGURE_FORMATS, RunFolder
from gpu_mclp._writers.writing import check_new_file, csv_writer, write_together

from .flags import Command, Group, with_flags
from .progress import ProgressDisplay
from .summary import show_result
from .terminal import Terminal

INTERRUPTED = 130

app = typer.Typer(
    cls=Group,
    help=(
        "Where to put facilities, and what each extra unit of budget buys.\n\n"
        "Try: gpu-mclp sweep --v 20000:70000 --s 10:100"
    ),
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Demand = Annotated[
    Path | None,
    typer.Argument(
        metavar="[DEMAND]",
        help="Points: id, demand, and x,y or lat,lon; or a GeoTIFF. Default: a generated instance.",
        show_default=False,
    ),
]
Radii = Annotated[
    str,
    typer.Option(
        "--s", "--radius", metavar="SPEC", help="Radii: 30, 10,20,45, LO:HI or LO:HI:STEP."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]
_COMMON = "Input", "Open data", "Districts", "Planning", "Solving", "Output", "Reading"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gpu-mclp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _read(job: Job, display: ProgressDisplay) -> Problem:
    problem = job.problem()
    if "reading" in data_of(problem).cache.used_for:
        display.say("These files were read before, so this is from the cache.")
    display.say(*problem.notes, warnings=(*problem.warnings, *job.warnings))
    return problem


def _execute(job: Job) -> None:
    terminal = Terminal(job.quiet)
    job.default_to_new_folder()
    # They are printed here, with flags in place of Python's arguments.
    try:
        with (
            warnings.catch_warnings(action="ignore", category=InputWarning),
            ProgressDisplay(terminal, job.settings.time_limit) as display,
        ):
            result = job.run(_read(job, display), display.update)
    except KeyboardInterrupt:
        if job.out and RunFolder(job.out).has_progress:
            terminal.say(f"Interrupted. To go on from here, add --resume --out {job.out}")
        else:
            terminal.say("Interrupted. Nothing was written.")
        raise typer.Exit(INTERRUPTED) from None
    show_result(terminal, result)
    if certificate := result.info.get("certificate"):
        check = f"gpu-mclp verify {shlex.quote(str(job.out))}"
        terminal.say(f"Certified: {certificate['claim']}", f"To check it: {check}")
    terminal.warn(*result.warnings)
    page = " (open report.html)" * (job.out is not None and (job.out / "report.html").exists())
    terminal.say(f"Results are in {job.out}{page}")
    if not result.complete:
        terminal.say(f"To go on from here, add --resume --out {job.out}")
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)


@app.command(cls=Command)
@with_flags(*_COMMON, "The paper")
def sweep(
    demand: Demand = None,
    *,
    v: Annotated[
        str,
        typer.Option(
            "--v", "--budget", metavar="SPEC", help="Budgets: 5, 2,4,8, LO:HI or LO:HI:STEP."
        ),
    ],
    s: Radii,
    **flags: Any,
) -> None:
    """The best plan for every pair of a budget and a radius.

    Example: gpu-mclp sweep towns.csv --budget 1:10 --radius 5,10,20
    """
    _execute(Job("sweep", flags | {"demand": demand, "v": v, "s": s}))


@app.command(cls=Command)
@with_flags(*_COMMON)
def frontier(
    demand: Demand = None,
    *,
    s: Radii,
    v: Annotated[
        str | None,
        typer.Option(
            "--v",
            "--budget",
            metavar="LO:HI",
            help="Default: from the cheapest plan to full reach.",
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Every step of the cost-coverage curve of each radius.

    Example: gpu-mclp frontier towns.csv --sites sites.csv --radius 10
    """
    _execute(Job("frontier", flags | {"demand": demand, "v": v, "s": s}))


@app.command(cls=Command)
@with_flags(*_COMMON, "The paper")
def solve(
    demand: Demand = None,
    *,
    v: Annotated[
        str | None, typer.Option("--v", "--budget", metavar="V", help="The budget.")
    ] = None,
    s: Annotated[
        str | None, typer.Option("--s", "--radius", metavar="S", help="The radius.")
    ] = None,
    cover: Annotated[
        str | None, typer.Option(metavar="PCT", help="The share of demand to cover: 90 or 90%.")
    ] = None,
    certificate: Annotated[
        bool, typer.Option("--certificate", help="Also write a proof that `verify` checks.")
    ] = False,
    **flags: Any,
) -> None:
    """One plan: most coverage, least budget or least radius.

    Example: gpu-mclp solve towns.csv --radius 10 --cover 90%

    Give two of --v, --s and --cover. With --transport-cost and none: the cheapest plan.
    """
    given = {"demand": demand, "v": v, "s": s, "cover": cover, "certificate": certificate}
    _execute(Job("solve", flags | given))


@app.command(cls=Command)
@with_flags(*_COMMON)
def evaluate(
    demand: Demand = None,
    *,
    opened: Annotated[
        str | None,
        typer.Option(
            "--open", metavar="ID,ID", help="Your plan's sites. Default: those that exist."
        ),
    ] = None,
    close: Annotated[
        str | None,
        typer.Option(metavar="ID,ID", help="Existing sites that it closes, with --move."),
    ] = None,
    s: Radii,
    **flags: Any,
) -> None:
    """Your own plan, beside the best one at the same cost.

    Example: gpu-mclp evaluate towns.csv --open Ashby,Brook --radius 10
    """
    _execute(Job("evaluate", flags | {"demand": demand, "open": opened, "close": close, "s": s}))


@app.command(cls=Command)
@with_flags(*_COMMON)
def rollout(
    demand: Demand = None,
    *,
    v: Annotated[
        str,
        typer.Option("--v", "--budget", metavar="SPEC", help="What is spent up to each phase."),
    ],
    s: Annotated[str, typer.Option("--s", "--radius", metavar="S", help="The radius.")],
    **flags: Any,
) -> None:
    """An order in which to build, where no site is ever closed.

    Example: gpu-mclp rollout towns.csv --budget 2:10:2 --radius 10
    """
    _execute(Job("rollout", flags | {"demand": demand, "v": v, "s": s}))


@app.command(cls=Command)
@with_flags(*_COMMON)
def fairness(
    demand: Demand = None,
    *,
    v: Annotated[
        str | None, typer.Option("--v", "--budget", metavar="V", help="The budget.")
    ] = None,
    s: Annotated[str, typer.Option("--s", "--radius", metavar="S", help="The radius.")],
    **flags: Any,
) -> None:
    """What it costs to give every district a floor.

    Example: gpu-mclp fairness towns.csv --district-col county --budget 5 --radius 10
    """
    _execute(Job("fairness", flags | {"demand": demand, "v": v, "s": s}))


@app.command(cls=Command)
@with_flags("Input", "Open data", "Reading")
def distances(
    demand: Demand = None,
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV or Parquet file to write.")],
    s: Annotated[
        str | None,
        typer.Option("--s", "--radius", metavar="S", help="Only pairs this close. Default: all."),
    ] = None,
    overwrite: Overwrite = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")] = False,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: all cores.")] = None,
    **flags: Any,
) -> None:
    """The travel table, for --distances or another tool.

    Example: gpu-mclp distances towns.csv --roads roads.osm.pbf --out minutes.csv
    """
    given = {"demand": demand, "s": s, "out": out, "overwrite": overwrite, "threads": threads}
    job, terminal = Job("distances", flags | given), Terminal(quiet)
    with (
        warnings.catch_warnings(action="ignore", category=InputWarning),
        ProgressDisplay(terminal) as display,
    ):
        rows, files = job.save_distances(_read(job, display))
    terminal.say(f"Wrote {counted(rows, 'pair')}: {', '.join(map(str, files))}")


@app.command(cls=Command)
@with_flags("Solving", "Output")
def run(
    study: Annotated[Path, typer.Argument(metavar="SPEC.toml", help="The study file.")],
    **flags: Any,
) -> None:
    """A saved study. Flags replace its keys.

    Example: gpu-mclp run study.toml --time-limit 600
    """
    _execute(read_study(study, flags))


@app.command(cls=Command)
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    formats: Annotated[
        str, typer.Option("--format", metavar="png,svg,pdf", help="Of the figures.")
    ] = "png",
    v: Annotated[
        str | None,
        typer.Option("--v", "--budget", metavar="V", help="The budget of the plan to draw."),
    ] = None,
    s: Annotated[
        str | None, typer.Option("--s", "--radius", metavar="S", help="Its radius.")
    ] = None,
    min_cover: Annotated[
        str | None, typer.Option(metavar="PCT", help="Its floor, in a run of `fairness`.")
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Of the figures and the page.")
    ] = None,
    demand_name: Annotated[
        str | None, typer.Option(metavar="WORD", help="What demand counts: people, say.")
    ] = None,
) -> None:
    """All figures and the page, from a saved run.

    Example: gpu-mclp report mclp-run-001 --budget 5 --radius 10 --format pdf
    """
    kinds = tuple(kind.strip().lower() for kind in formats.split(","))
    for kind in kinds:
        check_choice("format", kind, FIGURE_FORMATS)
    budget, radius = (
        None if own is None else parse_one(own, flag, least)
        for own, flag, least in ((v, "--v", -MAX_VALUE), (s, "--s", 0))
    )
    with ProgressDisplay(terminal := Terminal()):
        given = {"title": title, "demand_name": demand_name}
        floor = None if min_cover is None else parse_percent(min_cover, "min_cover")
        names, said = save_report(
            folder, kinds, Wanted(budget, radius, floor), checked_words(given)
        )
    terminal.warn(*said)
    terminal.say(f"Wrote {', '.join(names)} in {folder}")


@app.command(cls=Command)
def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or a certificate.")],
) -> None:
    """Check the proof that `solve --certificate` wrote.

    Example: gpu-mclp verify mclp-run-001
    """
    from gpu_mclp._api import verification
    from gpu_mclp._verify import Rejected

    terminal = Terminal()
    try:
        with ProgressDisplay(terminal), stage("proving", "Checking the certificate"):
            words = verification.verify(folder)
    except Rejected as reason:
        terminal.fail(f"The certificate is rejected: {reason}.")
        raise typer.Exit(1) from None
    terminal.say(*words, "The claim holds.")


@app.command(cls=Command)
def generate(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    nodes: Annotated[int, typer.Option(metavar="N", help="The number of points.")] = 100,
    seed: Annotated[
        int, typer.Option(metavar="K", help="With one seed, smaller is a prefix of larger.")
    ] = 0,
    overwrite: Overwrite = False,
) -> None:
    """A random instance by the paper's recipe."""
    table = generated_table(nodes, seed)
    check_new_file(out, overwrite)
    write_together(out.parent, {out.name: csv_writer(table)})
    Terminal().say(f"Wrote {nodes:,} points to {out}. The paper's model needs --transport-cost 1.")


@app.command(cls=Command)
def doctor(
    device: Annotated[int, typer.Option(metavar="N", help="Which GPU.")] = 0,
    benchmark: Annotated[
        bool, typer.Option("--benchmark", help="Also time the GPU against the CPU: about a minute.")
    ] = False,
) -> None:
    """Versions, the backend that auto picks and why, and a self-test of each backend."""
    from gpu_mclp._api import doctor as checkup
    from gpu_mclp._api.race import run_races

    check_number("device", device, 0, whole=True)
    terminal = Terminal()
    terminal.say(*(f"{name} {version}" for name, version in checkup.versions().items()), "")
    terminal.say(checkup.cache_in_words(), "")
    terminal.say(*checkup.before_compiling())
    terminal.say(*checkup.automatic_choice(device), "")
    checks = checkup.checks(device)
    terminal.say(*(f"{check.name}: {check.outcome}. {check.detail}" for check in checks))
    is_sound = all(check.outcome != "FAILED" for check in checks)
    if benchmark:
        has_gpu = any((own.name, own.outcome) == ("cupy, fused", "passed") for own in checks)
        terminal.say("", *["With no usable GPU, only the CPU is timed."] * (not has_gpu))
        for outcome in run_races(device, has_gpu):
            terminal.say(*outcome.lines())
            is_sound &= outcome.agrees
    if not is_sound:
        raise typer.Exit(1)


def main() -> None:
    atexit.register(gc.freeze)  # spares the exit a last collection
    try:
        app(prog_name="gpu-mclp")
    except (InputError, BackendError, OutputError, MemoryError) as error:
        cause = "Out of memory. " if isinstance(error, MemoryError) else ""
        Terminal().fail(cause + as_written(error))
        sys.exit(2 if isinstance(error, InputError | BackendError) else 1)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
