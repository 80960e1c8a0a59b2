"""Describe the public interface: `python tests/released/interface.py > interface.json` pins it."""

import argparse
import importlib
import inspect
import json

import estimators
import lifedists as ld
from lifedists._cli import main

# These folders of `estimators` serve `lifedists`, but their names do not mark them as private.
FOLDERS = "approximations comparing explaining interface marginals numerics quadrature tables"


def signature(function):
    """Each parameter's name, kind and default; None where Python cannot tell."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        " ".join([p.name, p.kind.name, *([] if p.default is p.empty else [repr(p.default)])])
        for p in parameters
        if p.name != "self"
    ]


def members(name, thing):
    if inspect.isclass(thing) and issubclass(thing, ld.Family):
        yield name, None
        yield f"{name}({', '.join(thing.params)})", None
        return
    built = inspect.isclass(thing) and (
        thing in (ld.Model, ld.Data, ld.Estimate, ld.Note)
        or (issubclass(thing, ld.Loss) and thing is not ld.Loss)
    )
    yield name, signature(thing) if built or inspect.isroutine(thing) else None
    if inspect.isclass(thing) and not issubclass(thing, BaseException):
        fields = [key for base in thing.__mro__ for key in inspect.get_annotations(base)]
        for key in [*dir(thing), *fields]:
            member = inspect.getattr_static(thing, key, None)
            if not key.startswith("_"):
                routine = inspect.isfunction(member) or isinstance(member, classmethod)
                yield f"{name}.{key}", signature(getattr(thing, key)) if routine else None


def flags():
    parser = inspect.getmodule(main)._parser()
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    for command, own in commands.choices.items():
        for action in own._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"lifedists {command} {flag}", None


def describe():
    found = dict(flags())
    for module in (estimators, ld, ld.families, ld.priors, ld.plans, ld.plots, ld.datasets):
        for name in module.__all__:
            found.update(members(f"{module.__name__}.{name}", getattr(module, name)))
    return found


def describe_folders():
    found = {}
    for folder in FOLDERS.split():
        module = importlib.import_module(f"estimators.{folder}")
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if getattr(thing, "__module__", "").startswith("estimators"):
                found.update(members(path, thing))
                found[path] = signature(thing) if callable(thing) else None
            else:
                found[path] = None
    return found


if __name__ == "__main__":
    lines = (
        f"{json.dumps(k)}: {json.dumps(v)}"
        for k, v in sorted((describe() | describe_folders()).items())
    )
    print("{\n" + ",\n".join(lines) + "\n}")
