"""What every command shares: groups of options, and one line for each warning or error."""

import dataclasses
import functools
import inspect
import os
import shlex
import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from typing import Any

import typer

from gpufractal._errors import DeviceError, listener
from gpufractal._message import ANY, Message, Option, Part

# Arguments of the library whose flag is not named after them.
_RENAMED = {("nulls", None): "null", ("index", False): "no_index"}
_running: ContextVar[typer.Context | None] = ContextVar("command", default=None)
_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def printable(text: str) -> str:
    """Keep text from a file on one line, and out of the terminal's control."""
    return "".join(c if c.isprintable() else " " for c in text)


def _flag(option: Option) -> str:
    """Spell an option as the running command takes it, or as Python does if it has no flag."""
    context, (name, value) = _running.get(), option
    name = _RENAMED.get((name, False if value is False else None), name)
    for parameter in context.command.params if context else ():
        if parameter.name == name and parameter.opts[0].startswith("--"):
            flag = parameter.opts[0]
            if value is False:
                return (parameter.secondary_opts or [flag])[0]
            if value is None or value is True or value is ANY:
                return flag
            if isinstance(value, list):
                return " ".join(f"{flag}={shlex.quote(str(item))}" for item in value)
            return f"{flag} {value if str(value)[:1].isalnum() else repr(value)}"
    return str(option)


def spelled(*parts: Part) -> str:
    return printable(Message(*parts).for_command(_flag))


def tell(*parts: Part) -> None:
    line = spelled(*parts)
    if not line.startswith("Error: "):
        _release()
    print(line, file=sys.stderr)


def _release() -> None:
    while held := _held.get():
        print(held.pop(0), file=sys.stderr)


def _narrate(message: str) -> None:
    """Say what was read: to a log only once more follows, so that a mistake stays one line."""
    held = _held.get()
    if held is None or sys.stderr.isatty():
        tell(message)
    else:
        held.append(spelled(message))


def _drop_unwritable_output() -> None:
    """Keep Python from failing again, as it exits, on what a full disk would not take."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    if not issubclass(category, DeprecationWarning):  # which is between two other libraries
        tell("Warning: ", message)


def _guarded(run: Callable[[], None], title: str) -> None:
    from gpufractal._progress import share_bar
    from gpufractal.backend import settings

    try:
        with warnings.catch_warnings(), share_bar(title) as show:
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            observer = show if sys.stderr.isatty() else None
            with settings.using(dataclasses.replace(settings.current(), observer=observer)):
                run()
            _release()
            sys.stdout.flush()
    except BrokenPipeError:
        raise  # Typer ends quietly, as `| head` expects
    except KeyboardInterrupt as interrupt:
        tell(" ".join(["Stopped.", *getattr(interrupt, "__notes__", [])]))
        raise typer.Exit(130) from None
    except (ValueError, OSError, MemoryError, ImportError, DeviceError) as error:
        cause = error if str(error) else "There is not enough memory for this job."
        tell("Error: ", cause, *(f" {note}" for note in getattr(error, "__notes__", [])))
        _drop_unwritable_output()
        raise typer.Exit(1) from None


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each dataclass parameter of a command into that class's options."""
    parameters = inspect.signature(command).parameters.values()
    groups = {p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}  # type: ignore[arg-type]

    @functools.wraps(command)
    def run(context: typer.Context, **values: Any) -> None:
        def call() -> None:
            import gpufractal as gf
            from gpufractal.backend import expect_one_job

            expect_one_job()
            for name, group in groups.items():
                values[name] = group(**{key: values.pop(key) for key in members[name]})  # type: ignore[operator]
            output = values["output"]
            output.history = shlex.join(["gpufractal", *(context.obj or ())])
            with gf.config(device=output.device, workers=output.workers, memory=output.memory):
                command(**values)

        def alone() -> None:
            _running.set(context)
            _held.set([])
            listener.set(_narrate)
            _guarded(call, command.__name__.capitalize())

        copy_context().run(alone)

    flat = [p for p in parameters if p.name not in groups] + [
        p for own in members.values() for p in own.values()
    ]
    flat.append(
        inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    )
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
