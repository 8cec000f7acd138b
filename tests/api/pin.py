"""Record the public face of the installed censreg in `released.json`. Run it at each release."""

import dataclasses
import inspect
import json
import re
import types
from pathlib import Path

import censreg
import censreg.sklearn
from censreg._cli import _parser
from censreg._estimators.table import METHODS

PINS = Path(__file__).with_name("released.json")


def signature(function):
    return [
        f"{p.name}:{p.kind.name}" + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def _members(name, owner):
    """Those that censreg defines. What scikit-learn's or Python's classes bring is theirs."""
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    own = [base for base in owner.__mro__ if base.__module__.startswith("censreg")]
    names = {*(key for base in own for key in vars(base)), *(each.name for each in fields)}
    for key in sorted(key for key in names if not re.match(r"_|set_\w+_request$", key)):
        found = getattr(owner, key, None)
        yield f"{name}.{key}", signature(found) if inspect.isfunction(found) else None


def public_names(module=censreg, prefix=""):
    """Each name, with its signature if users call it."""
    for key in module.__all__:
        name, found = prefix + key, getattr(module, key)
        if isinstance(found, types.ModuleType):
            yield name, None
            yield from public_names(found, f"{name}.")
        elif inspect.isclass(found):
            private = "constructor is private" in " ".join((found.__doc__ or "").split())
            yield name, None if private or issubclass(found, Exception) else signature(found)
            yield from _members(name, found)
        else:
            yield name, signature(found)


def flags():
    """Each flag of the command line, with its choices."""
    actions = _parser()[0]._actions
    return {flag: list(each.choices or ()) for each in actions for flag in each.option_strings}


if __name__ == "__main__":
    pins = json.loads(PINS.read_text())
    pins[censreg.__version__] = {
        "names": dict([*public_names(), *public_names(censreg.sklearn, "sklearn.")]),
        "options": {name: method.options for name, method in METHODS.items()},
        "flags": flags(),
    }
    # One line for each name.
    text = re.sub(r"\n {4,}|\n {3}(?=[\]}])", " ", json.dumps(pins, indent=1))
    PINS.write_text(text + "\n")
