"""The application to which the commands are added, and the flags that they have."""

from functools import cache

from cyclopts import App, Parameter


def installed_version() -> str:
    from importlib.metadata import version

    return version("cnojax")


app = App(
    name="cnojax",
    help="Find which chillers to run, and at what load, for the least power.",
    version=installed_version,
    default_parameter=Parameter(negative=()),
    result_action="return_int_as_exit_code_else_zero",
    suppress_keyboard_interrupt=False,
)


@cache
def flags_of(command: str) -> set[str]:
    return {name for argument in app[command].assemble_argument_collection() for name in argument.names}


def is_flag(name: str) -> bool:
    return any(name in flags_of(command) for command in app if not command.startswith("-"))
