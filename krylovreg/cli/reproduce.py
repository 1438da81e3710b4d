"""``krylovreg reproduce``: rerun one notebook into a new file."""

import argparse
import itertools
import sys
from pathlib import Path

from krylovreg.cli import extras

EXAMPLES = """examples:
  krylovreg reproduce --list
  krylovreg reproduce craig_ratio -p noise_levels 0.05 -p n 200
  krylovreg reproduce craig_ratio -p noise_levels 0.1,0.01 -o two_levels.ipynb
  krylovreg reproduce ls_stopping -p profile smoke
"""


def add_to(commands: argparse._SubParsersAction) -> argparse.ArgumentParser:
    summary = "rerun one notebook, with parameters of your own"
    parser = commands.add_parser("reproduce", help=summary, description=summary, epilog=EXAMPLES)
    parser.add_argument("notebook", nargs="?", help="a name from --list")
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter; separate the values of a list with commas",
    )
    parser.add_argument("--force", action="store_true", help="let -o replace an existing file")
    action = parser.add_mutually_exclusive_group()
    action.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: a new file in reruns/"
    )
    action.add_argument("--list", action="store_true", help="show notebooks and parameters")
    action.add_argument(
        "--update", action="store_true", help="for maintainers: refresh the book's own notebook"
    )
    return parser


def run(arguments: argparse.Namespace) -> int:
    from krylovreg.companion import parameters, sources

    chapter = arguments.notebook and Path(arguments.notebook).name.removesuffix(".ipynb")
    if arguments.list:
        print("\n\n".join(map(_describe, [chapter] if chapter else sources.chapters())))
        return 0
    if not chapter:
        raise ValueError(f"Name a notebook: {', '.join(sources.chapters())}. See --list.")
    committed = sources.notebook(chapter)
    given = dict(arguments.parameter)
    if len(given) < len(arguments.parameter):
        raise ValueError("A parameter is given twice. Write a list as one value: 0.1,0.01.")
    values = parameters.checked(chapter, given)
    if arguments.update and values:
        raise ValueError("--update runs the defaults, so it takes no -p.")
    output = committed if arguments.update else _output(arguments, chapter, committed.parent)

    extras.require("book")
    from krylovreg.companion import notebooks

    before = committed.read_bytes()
    try:
        notebook = notebooks.execute(notebooks.read(committed), chapter, values)
    except notebooks.CellError as error:
        if values and error.kind == "ValueError":
            raise ValueError(str(error)) from None
        print(error.traceback, f"krylovreg: {error}", sep="\n", file=sys.stderr)
        return 1
    for group in notebooks.missing_data(notebook):
        if arguments.update:
            raise ValueError(f"--update would lose the stored outputs. {notebooks.advice(group)}")
        print(f"Some cells were left out. {notebooks.advice(group)}", file=sys.stderr)
    if arguments.update and committed.read_bytes() != before:
        raise ValueError(f"{committed} was edited during the run, and is kept. Update it again.")
    notebooks.write(notebook, output, overwrite=arguments.update or arguments.force)
    for blemish in notebooks.blemishes(notebook) if arguments.update else []:
        print(f"Mend before you commit: {blemish}.", file=sys.stderr)
    print(output)
    return 0


def _describe(chapter: str) -> str:
    from krylovreg.companion import parameters

    lines = [chapter]
    for parameter in parameters.declared(chapter).values():
        lines.append(f"  {parameter.name}: {parameter.type} = {parameter.default!r}")
        if parameter.help:
            lines.append(f"      {parameter.help}")
    return "\n".join(lines)


def _output(arguments: argparse.Namespace, chapter: str, committed: Path) -> Path:
    """Choose the file to write, and refuse a bad one now instead of after a long run."""
    from krylovreg.files import atomic

    output = arguments.output
    if output is None:
        names = (Path("reruns", f"{chapter}-{number}.ipynb") for number in itertools.count(1))
        output = next(name for name in names if not name.exists())
        output.parent.mkdir(exist_ok=True)
    if output.exists() and output.resolve().parent == committed.resolve():
        raise ValueError(f"{output} is one of the book's own notebooks. Choose another file.")
    if output.suffix != ".ipynb":
        raise ValueError(f"-o must name a file that ends in .ipynb, not {output}.")
    atomic.check(output, overwrite=arguments.force)
    return output
