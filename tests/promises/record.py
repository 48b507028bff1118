"""Records what a release promises: its public surface, and studies with their run folders.

With that release installed:  PYTHONPATH=tests python tests/promises/record.py
A record is never written again. Each release adds its own folder.
"""

import dataclasses
import inspect
import json
import os
import shutil
import signal
from pathlib import Path

import typer
from gpu_mclp._cli.main import app

import gpu_mclp

QUESTIONS = {
    "sweep": 'command = "sweep"\nv = "{low}:{high}:{step}"\ns = [14, 22]',
    "frontier": 'command = "frontier"\nv = "{low}:{high}"\ns = 18',
    "solve": 'command = "solve"\nv = {high}\ns = 14',
    "least-budget": 'command = "solve"\ns = 22\ncover = 90',
    "least-radius": 'command = "solve"\nv = {high}\ncover = 80',
    "evaluate": 'command = "evaluate"\nopen = ["1", "2", "3", "4"]\ns = [14, 22]',
}
MODELS = {
    "transport": ("transport-cost = 1", {"low": 10000, "high": 50000, "step": 10000}),
    "covering": ("fixed_cost = 1\ntransport_cost = 0", {"low": 0, "high": 6, "step": 2}),
}
OTHER_STUDIES = {
    "paper": 'v = [10000, 40000]\ns = 20\nmethod = "lagrangian"\nmax_steps = 20',
    "unreached": 'command = "solve"\ns = 2\ncover = 100\nforbid = ["1"]',
}
COVERING = "nodes = 30\nfixed_cost = 1\ntransport_cost = 0\n"
ROADS = 'demand = "homes.csv"\nroads = "roads.osm"\nmode = "walk"\n'
# Each needs the second format of a run folder.
SECOND_FORMAT = {
    "capacity": COVERING + "capacity = 25\nv = [2, 4]\ns = [14, 22]",
    "cap": "nodes = 30\nmax_sites = 3\nv = [30000, 50000]\ns = [14, 22]",
    "median": 'nodes = 30\ncommand = "solve"\nfixed_cost = 0\nmax_sites = 4',
    "rollout": 'nodes = 30\ncommand = "rollout"\nv = "30000:60000:10000"\ns = 22',
    "roads-covering": ROADS + 'v = "1:4"\ns = [12, 25]',
    "roads-transport": ROADS + "fixed_cost = 300\ntransport_cost = 1\nv = [2600, 3200]\ns = 15",
}


def parameters(function):
    return [
        [name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for name, own in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    ]


def _members(name, thing):
    if inspect.isfunction(thing):
        yield name, parameters(thing)
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield name, [base.__name__ for base in thing.__mro__]
    elif inspect.isclass(thing):
        is_record = dataclasses.is_dataclass(thing)
        yield name, parameters(thing) if is_record or name == "Table" else []
        for member in dir(thing):
            if not member.startswith("_") or member in ("__len__", "__iter__", "__getitem__"):
                value = getattr(thing, member)
                yield f"{name}.{member}", parameters(value) if callable(value) else []
    else:
        yield name, []


def surface():
    names = (_members(name, getattr(gpu_mclp, name)) for name in gpu_mclp.__all__)
    root = typer.main.get_command(app)
    return {
        "python": {name: value for members in names for name, value in members},
        "flags": {
            name: {
                # Another spelling of a required flag asks nothing new of a caller.
                spelling if spelling.startswith("-") else own.metavar: bool(
                    own.required and spelling == own.opts[0]
                )
                for own in command.params
                for spelling in own.opts + own.secondary_opts
            }
            for name, command in {"": root, **root.commands}.items()
        },
    }


def _stop_early(checks):
    """Presses Ctrl-C, so that the folder holds a search that was under way."""
    left = iter(range(checks, -(10**6), -1))
    return lambda _: next(left) == 0 and signal.raise_signal(signal.SIGINT)


def _write_town(home):
    from open_data import street_grid, write_osm, write_places

    homes = {f"home-{k}": (k * 0.618 % 1 * 3, k * 0.414 % 1 * 3) for k in range(24)}
    write_places(home / "homes.csv", homes, demand=[1 + k * 5 % 9 for k in range(24)])
    write_osm(home / "roads.osm", street_grid(4))


def main():
    from gpu_mclp._cli.main import read_study

    home = Path(__file__).parent / gpu_mclp.__version__
    home.mkdir()
    os.chdir(home)  # runs note their inputs' paths, which must not be this machine's
    home = Path()
    lines = json.dumps(surface()).replace('], "', '],\n"').replace('}, "', '},\n"')
    (home / "surface.json").write_text(lines + "\n")
    studies = {
        f"{model}-{name}": f"{costs}\n{text.format(**budgets)}"
        for model, (costs, budgets) in MODELS.items()
        for name, text in QUESTIONS.items()
    }
    texts = {name: f"nodes = 30\n{text}" for name, text in (studies | OTHER_STUDIES).items()}
    _write_town(home)
    for name, text in (texts | SECOND_FORMAT).items():
        study = home / f"{name}.toml"
        study.write_text(f"{text}\n")
        gpu_mclp.run_study(study, out=home / name, no_plots=True)
        for checks in range(5, -1, -1) if name not in OTHER_STUDIES else ():
            shutil.rmtree(home / f"{name}-unfinished", ignore_errors=True)
            job = read_study(study, {"out": home / f"{name}-unfinished", "no_plots": True})
            if not job.run(job.problem(), _stop_early(checks)).complete:
                break


if __name__ == "__main__":
    main()
