"""Records what a release promises: its public surface, and studies with their run folders.

With that release installed:  python tests/promises/record.py
A record is never written again. Each release adds its own folder.
"""

import dataclasses
import inspect
import json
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


def main():
    from gpu_mclp._cli.main import read_study

    home = Path(__file__).parent / gpu_mclp.__version__
    home.mkdir()
    lines = json.dumps(surface()).replace('], "', '],\n"').replace('}, "', '},\n"')
    (home / "surface.json").write_text(lines + "\n")
    studies = {
        f"{model}-{name}": f"{costs}\n{text.format(**budgets)}"
        for model, (costs, budgets) in MODELS.items()
        for name, text in QUESTIONS.items()
    }
    for name, text in (studies | OTHER_STUDIES).items():
        study = home / f"{name}.toml"
        study.write_text(f"nodes = 30\n{text}\n")
        gpu_mclp.run_study(study, out=home / name, no_plots=True)
        for checks in range(5, -1, -1) if name in studies else ():
            shutil.rmtree(home / f"{name}-unfinished", ignore_errors=True)
            job = read_study(study, {"out": home / f"{name}-unfinished", "no_plots": True})
            if not job.run(job.problem(), _stop_early(checks)).complete:
                break


if __name__ == "__main__":
    main()
