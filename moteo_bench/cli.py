"""The `moteo-bench` command. Each command imports what it needs, so that `--help` and `list` are quick."""

import argparse
import atexit
import errno
import gc
import io
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from moteo_bench.problems.errors import InputError, unknown

if TYPE_CHECKING:
    from moteo_bench.sweep.config import Composer
    from moteo_bench.sweep.config_file import ConfigFile

_HELP = """\
commands:
  run        run algorithms on problems, then write the report
  report     write tables, figures and report.html from stored runs
  paper      make the figures and tables of Liu et al. (2025) again, on one page
  import     add runs of PlatEMO, jMetal or another tool to a study
  tune       search for an algorithm's parameters, and write them as a YAML file
  verify     evaluate a study or a shipped front again, and confirm or dispute its scores
  inspect    read a planner's files, and show what was understood
  plan       search for station plans, recommend one and test it
  stages     plan for growing demand, each stage building on the last
  evaluate   assess and test a plan of your own
  scenarios  turn a year of weather into typical days
  enumerate  find the exact front of a small station problem
  bound      prove the least loss of a placement problem, or a lower bound on it
  list       name the problems, algorithms and presets

examples:
  moteo-bench run -m experiment=quick out=study
  moteo-bench run -m problem=zdt1,evcs33 algorithm=moteo_gm,nsga3 'seed=range(30)' out=study
  moteo-bench report study against=nsga3
  moteo-bench run -m experiment=evcs_suite algorithm=nsga2 out=study
  moteo-bench verify study
  moteo-bench paper size=small out=paper
  moteo-bench import PlatEMO/Data out=study
  moteo-bench tune algorithm=moteo_gm,nsga2 n_trials=40 out=tuned
  moteo-bench plan problem=evcs problem.feeder=grid.json problem.n_stations=4 out=plan
  moteo-bench plan plan/config.yaml 'weights=[3,1,1]'
  moteo-bench stages plan/config.yaml 'demand=[1,1.5,2]'
  moteo-bench evaluate problem=evcs33 plan=plan.csv out=check
  moteo-bench bound problem=dg33 out=proof
  moteo-bench evaluate problem=dg33 plan=assets.csv claimed_loss_kw=71.46
  moteo-bench scenarios weather=year.csv out=days

exit status: 0 done; 1 a run failed, no feasible plan was found, or a score is not confirmed; 2 bad input
"""
_CANNOT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
# The functions and dataclasses that hold a command's keys, where no file of conf/ does.
_KEYS_IN_PYTHON = {
    "report": ["moteo_bench.report.write_report", "moteo_bench.scoring.rule.Rule"],
    "import": ["moteo_bench.importing.command.ImportSettings"],
    "tune": ["moteo_bench.tuning.training.TuneSettings"],
    "verify": ["moteo_bench.suite.verify.VerifySettings"],
    "paper": ["moteo_bench.paper.PaperSettings"],
    "scenarios": ["moteo_bench.problems.evcs.weather.settings.WeatherSettings"],
}
_NOT_OF_THE_RULE = ("against", "alpha", "figures")  # the other keys of `report`


def _composer(options: argparse.Namespace) -> "Composer":
    from moteo_bench.sweep.config import Composer

    extra = {}
    if options.command == "scenarios":
        from moteo_bench.problems.evcs.weather.settings import WeatherSettings

        extra = {entry.name: entry.default for entry in fields(WeatherSettings)}
    name = "run" if options.command in ("list", "report", "import", "tune", "verify") else options.command
    return Composer(name, options.config_dir, extra, file=options.file)


def _take_config_file(options: argparse.Namespace) -> "ConfigFile | None":
    """A planner's command takes one, as `config=FILE` or as a word of its own."""
    if _COMMANDS[options.command] is not _planner:
        return None
    from moteo_bench.sweep.config_file import split_arguments

    file, options.arguments = split_arguments(options.arguments)
    return file


def _finish_interrupted(arguments: Iterable[str]) -> None:
    """In each folder that the command names, so that it never reads half of a result."""
    paths = [Path(argument.rpartition("=")[2]) for argument in ("out", *arguments)]
    for folder in {folder for path in paths for folder in (path, path.parent)}:
        if os.path.isdir(folder) and any(folder.glob(".aside-*")):  # noqa: PTH112 (never raises)
            from moteo_bench.render._publish import recover

            recover(folder)


def _run(options: argparse.Namespace) -> int:
    from moteo_bench.sweep.command import run_sweep

    outcome = run_sweep(_composer(options), options.arguments, multirun=options.multirun)
    if not options.no_report:
        from moteo_bench.report import write_report

        print(
            write_report(outcome.folder, instances=outcome.instances or None, config_dir=options.config_dir)
        )
    return _status(outcome.n_failed)


def _status(n_failed: int) -> int:
    if n_failed:
        print(f"{n_failed} of the runs failed. The same command tries them again.", file=sys.stderr)
    return int(n_failed > 0)


def _report_keys() -> list[str]:
    from moteo_bench.scoring.rule import Rule

    return [*_NOT_OF_THE_RULE, *(entry.name for entry in fields(Rule))]


def _report_settings(arguments: Iterable[str], keys: list[str]) -> dict[str, Any]:
    from moteo_bench.problems.parameters import Range
    from moteo_bench.sweep.overrides import parse

    settings: dict[str, Any] = {}
    for key, axis in parse(arguments, None).items():
        if key not in keys:
            raise unknown("key", key, keys)
        if len(axis.values) > 1:
            raise InputError(f"'{axis.text}' takes one value. A list is written {key}=[a,b].")
        settings[key] = axis.values[0]
    if "alpha" in settings:
        Range("level of the tests", positive=True, high=0.5).check("alpha", settings["alpha"])
    if not isinstance(settings.get("figures", True), bool):
        raise InputError("figures must be true or false.")
    return settings


def _own_indicators(options: argparse.Namespace, settings: dict[str, Any]) -> AbstractContextManager[None]:
    """In the block, an indicator can come from the user's config folders."""
    return _composer(options).importable() if "indicators" in settings else nullcontext()


def _report(options: argparse.Namespace) -> int:
    from moteo_bench.report import write_report

    folders = [a for a in options.arguments if "=" not in a or Path(a).is_dir()]
    settings = _report_settings((a for a in options.arguments if a not in folders), [*_report_keys(), "out"])
    if "out" in settings:
        folders.append(str(settings.pop("out")))
    if len(folders) != 1:
        raise InputError("Name the one folder that holds the study: moteo-bench report DIR")
    with _own_indicators(options, settings):
        print(write_report(Path(folders[0]).expanduser(), config_dir=options.config_dir, **settings))
    return 0


def _import(options: argparse.Namespace) -> int:
    from moteo_bench.importing.command import import_files
    from moteo_bench.report import write_report
    from moteo_bench.scoring.rule import make_rule

    composer, keys = _composer(options), _report_keys()
    paths = [a for a in options.arguments if "=" not in a or os.path.exists(a)]  # noqa: PTH110 (never raises)
    for_report = [a for a in options.arguments if a not in paths and a.partition("=")[0] in keys]
    settings = _report_settings(for_report, keys)
    with _own_indicators(options, settings):
        make_rule(**{key: value for key, value in settings.items() if key not in _NOT_OF_THE_RULE})
    own = [a for a in options.arguments if a not in paths and a not in for_report]
    folder, _ = import_files(composer, paths, own, {}, before_report=not options.no_report)
    if not options.no_report:
        with _own_indicators(options, settings):
            print(f"\n{write_report(folder, config_dir=options.config_dir, **settings)}")
    return 0


def _tune(options: argparse.Namespace) -> int:
    from moteo_bench.tuning.command import tune_algorithms

    results = tune_algorithms(_composer(options), options.arguments)
    return int(any(result.path is None for result in results))


def _verify(options: argparse.Namespace) -> int:
    from moteo_bench.suite.verify import in_words, verify

    targets = [a for a in options.arguments if "=" not in a or os.path.exists(a)]  # noqa: PTH110 (never raises)
    keys = _report_settings((a for a in options.arguments if a not in targets), [*_own_keys("verify"), "out"])
    if "out" in keys:
        targets.append(str(keys.pop("out")))
    verdicts = [
        verdict
        for target in targets or [None]
        for verdict in verify(target, config_dir=options.config_dir, **keys)
    ]
    print(*in_words(verdicts), sep="\n")
    return int(any(each.verdict != "confirmed" for each in verdicts))


def _planner(options: argparse.Namespace) -> int:
    from moteo_bench.placement._commands import is_placement, placement_command

    job = _composer(options).jobs(options.arguments)[0]
    if options.command == "bound" or is_placement(job):
        return placement_command(options.command, job)
    if options.command == "stages":
        from moteo_bench.planning.stages import stages_command

        return stages_command(job)
    from moteo_bench.planning import commands

    return commands.BY_NAME[options.command](job)


def _paper(options: argparse.Namespace) -> int:
    from moteo_bench.paper import write_paper

    return _status(write_paper(*options.arguments))


def _scenarios(options: argparse.Namespace) -> int:
    from moteo_bench.problems.evcs.weather.settings import WeatherSettings
    from moteo_bench.scenarios.command import make_scenarios

    values = _composer(options).jobs(options.arguments)[0].values
    out, seed = values.pop("out"), values.pop("seed")
    print(make_scenarios(WeatherSettings(**values), out, seed))
    return 0


def _list(options: argparse.Namespace) -> int:
    from moteo_bench.sweep.config import GROUPS

    composer = _composer(options)
    for group in GROUPS:
        print(f"{group}=")
        for name in composer.options(group):
            files = composer.files(group, name)
            lines = files[0].read_text(encoding="utf-8", errors="replace").splitlines() if files else []
            about = [
                line.lstrip("# ") for line in lines[:2] if line.startswith("#") and "@package" not in line
            ]
            print(f"  {name:<14}{about[0] if about else ''}".rstrip())
    return 0


def _own_keys(command: str) -> dict[str, Any]:
    """The keys of `verify` or `paper`, or those that `import` and `tune` add to those of `run`."""
    return asdict(resolve_name(_KEYS_IN_PYTHON[command][0])())


def _show_config(options: argparse.Namespace) -> int:
    from omegaconf import OmegaConf

    if options.command in ("import", "tune", "verify", "paper"):
        print(OmegaConf.to_yaml(_own_keys(options.command)))
        return 0
    composer = _composer(options)
    if options.cfg != "job":
        print(OmegaConf.to_yaml({"hydra": composer.hydra_config(options.arguments).hydra}))
    if options.cfg != "hydra":
        values = composer.jobs(options.arguments, multirun=True)[0].values
        print(OmegaConf.to_yaml(values | {"out": str(values["out"])}))
    return 0


_COMMANDS: dict[str, Callable[[argparse.Namespace], int]] = {
    "run": _run,
    "report": _report,
    "paper": _paper,
    "import": _import,
    "tune": _tune,
    "verify": _verify,
    "plan": _planner,
    "stages": _planner,
    "evaluate": _planner,
    "scenarios": _scenarios,
    "enumerate": _planner,
    "inspect": _planner,
    "bound": _planner,
    "list": _list,
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="moteo-bench",
        description="Compare multi-objective optimisers, and plan EV charging stations on a feeder.",
        epilog=_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command")
    parser.add_argument("arguments", nargs="*", metavar="key=value", help="overrides in Hydra's syntax")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over a,b,c and range()")
    parser.add_argument(
        "-cd", "--config-dir", help="a folder with your own problem/, algorithm/, experiment/"
    )
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"], help="print every key and exit")
    parser.add_argument("--no-report", action="store_true", help="only store the runs")
    parser.add_argument("--version", action="version", version=version("moteo-bench"))
    return parser


def _skip_the_last_collection() -> None:
    """Unless it has work to do: it is what flushes a file that a plug-in left open."""
    writers = (each for each in gc.get_objects() if type(each) in (io.BufferedWriter, io.BufferedRandom))
    if all(writer.closed or getattr(writer, "name", "") in ("<stdout>", "<stderr>") for writer in writers):
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is ours, and looking for garbage would take a third of a short command
        gc.set_threshold(100_000, 20, 100)
        atexit.register(_skip_the_last_collection)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    options = _parser().parse_intermixed_args(argv)
    try:
        _finish_interrupted(options.arguments)
        if options.command not in _COMMANDS:
            raise unknown("command", options.command, _COMMANDS)
        options.file = _take_config_file(options)
        return _show_config(options) if options.cfg else _COMMANDS[options.command](options)
    except InputError as error:
        print(f"moteo-bench: {error}", file=sys.stderr)
        return 2
    except PermissionError as error:
        print(f"moteo-bench: no access to {error.filename}. Is it open in another program?", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the output went to a command such as `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        if error.errno not in _CANNOT_WRITE:
            raise
        print(
            f"moteo-bench: cannot write {error.filename or 'the result'}: {error.strerror}. Finished runs "
            "and the last result are kept. Make room, or choose another folder for out.",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        print("moteo-bench: stopped. Finished runs are kept, and the same command resumes.", file=sys.stderr)
        return 130
