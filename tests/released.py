"""The public interface as data, and a script that records it for the installed release.

python tests/released.py > tests/data/interface.txt
"""

import argparse
import inspect

import symctmc as sc
from symctmc.cli.arguments import build_parser

# Results, and what comes with them, are not built by users.
NO_CONSTRUCTOR = (sc.Result, sc.StateLaw, sc.CountLaw, sc.TimeLaw, sc.Derivation, sc.Diagram, sc.Streams, sc.Verdict)


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        needed = parameter.default is parameter.empty and "variadic" not in parameter.kind.description
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}){default}" + f" at {where}" * isinstance(where, int) + " is needed" * needed


def members(name, kind):
    for member in dir(kind):
        value = inspect.getattr_static(kind, member)
        function = getattr(value, "__func__", getattr(value, "fget", getattr(value, "func", value)))
        owner = next(base for base in kind.__mro__ if member in vars(base))
        shared = owner is not kind and owner.__name__ in sc.__all__ and not owner.__name__.endswith("Error")
        if member[0] != "_" and not shared and getattr(function, "__module__", "").startswith("symctmc"):
            called = inspect.isfunction(value) or isinstance(value, classmethod)
            yield f"{name}.{member}" + "()" * called
            yield from (line for line in parameters(f"{name}.{member}", function) if called and "(self)" not in line)
    yield from (f"{name}.{field}" for field in getattr(kind, "__dataclass_fields__", ()))
    yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:] if base.__name__ in sc.__all__)


def flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, own in action.choices.items():
                yield from flags(f"{name} {command}", own)
            continue
        for flag in action.option_strings or [action.dest]:
            yield f"{name} {flag} takes {1 if action.nargs is None else action.nargs}"
            yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def interface():
    """One line for each fact that a program may rely on."""
    for name in sc.__all__:
        public = getattr(sc, name)
        yield name
        if inspect.isclass(public):
            yield from members(name, public)
        if public not in NO_CONSTRUCTOR and not (inspect.isclass(public) and issubclass(public, Exception)):
            yield from parameters(name, public)
    yield from flags("symctmc", build_parser())


if __name__ == "__main__":
    print("\n".join(interface()))
