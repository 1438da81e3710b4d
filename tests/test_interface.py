"""What programs are written against is pinned in interface.txt. Run this file to renew it."""

import argparse
import dataclasses
import difflib
import enum
import inspect
from pathlib import Path

import krylovreg as kr
from krylovreg import cli
from krylovreg.companion import parameters, sources

PINNED = Path(__file__).with_name("interface.txt")


class Named(str):
    """A default that is shown by its name, because its repr holds an address or a sentence."""

    __repr__ = str.__str__


def signature(function):
    """Names, kinds and defaults. Annotations are left out: their text varies with NumPy."""
    shown = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if parameter.name.startswith("_"):
            continue
        if isinstance(default, enum.Enum):
            default = Named(f"{type(default).__name__}.{default.name}")
        elif " at 0x" in repr(default):
            default = Named(getattr(default, "__name__", type(default).__name__))
        shown.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(shown))


def class_lines(name, cls):
    if issubclass(cls, enum.Enum):
        yield from (f"{name}.{member}" for member in cls.__members__)
    elif issubclass(cls, Exception):
        yield f"{name}: {cls.__base__.__name__}"
    else:
        yield name + signature(cls)
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls)]
        yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))
    ours = [base for base in reversed(cls.__mro__) if base.__module__.startswith("krylovreg")]
    members = {key: value for base in ours for key, value in vars(base).items()}
    for key, value in sorted(members.items()):
        if key.startswith("_") and key != "__call__":
            continue
        if inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
            yield f"{name}.{key}{signature(getattr(cls, key))}"
        elif not isinstance(value, enum.Enum):
            yield f"{name}.{key}"


def module_lines(module):
    for key in sorted(module.__all__):
        name, value = f"{module.__name__}.{key}", getattr(module, key)
        if inspect.ismodule(value):
            yield from module_lines(value) if hasattr(value, "__all__") else [name]
        elif inspect.isclass(value):
            yield from dict.fromkeys(class_lines(name, value))
        else:
            yield name + (signature(value) if callable(value) else "")


def command_lines():
    commands = argparse.ArgumentParser(prog="krylovreg").add_subparsers()
    for command in cli.COMMANDS:
        parser = command.add_to(commands)
        for action in parser._actions:
            words = [parser.prog, "/".join(action.option_strings) or action.dest.upper()]
            if action.nargs != 0:
                words += [f"values={action.nargs or 1}"]
                words += [f"choices={','.join(action.choices)}"] if action.choices else []
                words += ["required"] if action.required and action.option_strings else []
            yield " ".join(words)


def interface():
    notebooks = [
        f"{chapter}.ipynb {name}: {parameter.type}"
        for chapter in sources.chapters()
        for name, parameter in sorted(parameters.declared(chapter).items())
    ]
    return [*module_lines(kr), "", *notebooks, "", *command_lines()]


def test_the_public_interface_is_the_pinned_one():
    pinned = PINNED.read_text(encoding="utf-8").splitlines()
    changes = "\n".join(
        difflib.unified_diff(pinned, interface(), "pinned", "now", n=0, lineterm="")
    )
    assert not changes, (
        f"The public interface has changed. A line that is gone may break programs.\n{changes}\n"
        "If you mean it, run this in the project's environment: python tests/test_interface.py"
    )


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", encoding="utf-8", newline="\n")
