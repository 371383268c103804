"""The public names, arguments and flags of the cnojax that is imported.

To record a release: `python tests/released/surface.py > tests/released/COMMIT/surface.json`.
"""

import dataclasses
import enum
import inspect
import json
import typing

import cnojax
import cnojax.neurodynamics
from cnojax.cli import app


def default_of(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, bool | int | float | str | tuple | None) else "optional"


def arguments_of(function):
    """Each argument's kind, default and, if it can be passed by position, its place."""
    found = {}
    for place, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        kind = argument.kind.name.lower()
        found[name] = f"{kind}{f' {place}' * kind.startswith('positional')} = {default_of(argument.default)}"
    return found


def members_of(kind):
    if issubclass(kind, enum.Enum):
        return {member.name: str(member.value) for member in kind}
    found = {field.name: "attribute" for field in dataclasses.fields(kind)}
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        is_method = callable(getattr(kind, name)) and name not in found and not isinstance(member, property)
        found[name] = arguments_of(getattr(kind, name)) if is_method and name[0] != "_" else "attribute"
    return {name: v for name, v in found.items() if name[0] != "_"} | {"()": arguments_of(kind.__init__)}


def flags_of(command):
    found = {}
    for argument in app[command].assemble_argument_collection(default_parameter=app.default_parameter):
        is_choice = typing.get_origin(argument.hint) is typing.Literal
        for name in argument.names if not argument.children else ():
            found[name] = dict.fromkeys(typing.get_args(argument.hint) if is_choice else (), "choice")
    return found


def surface():
    found = {}
    for module in (cnojax, cnojax.neurodynamics):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = (members_of if inspect.isclass(value) else arguments_of)(
                value
            )
    return found | {f"cnojax {command}": flags_of(command) for command in app if command[0] != "-"}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
