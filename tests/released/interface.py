"""Lists the public interface of whichever rtdenoise is imported."""

import dataclasses
import inspect

import rtdenoise
from rtdenoise import recordings
from rtdenoise.cli import COMMANDS, cli


def parameters(function):
    """{name: [position, or None if keyword-only; its default, or None if required]}"""
    return {
        name: [
            None if each.kind is each.KEYWORD_ONLY else position,
            None if each.default is each.empty else repr(each.default),
        ]
        for position, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def python_interface():
    """The parameters of each exported name and each public member, by dotted name."""
    found = {
        f"{module.__name__}.{name}": parameters(getattr(module, name))
        for module in (rtdenoise, recordings)
        for name in module.__all__
    }
    denoiser = rtdenoise.Denoiser(250, 1, model=None)
    for name in dir(denoiser):
        if not name.startswith("_"):
            member = getattr(denoiser, name)
            found[f"Denoiser.{name}"] = parameters(member) if callable(member) else {}
    return found | {f"Recording.{f.name}": {} for f in dataclasses.fields(recordings.Recording)}


def members(kind):
    """The parameters of a class's public methods, and its properties."""
    return {
        f"{kind.__name__}.{name}": parameters(member) if callable(member) else {}
        for name, member in inspect.getmembers(kind)
        if not name.startswith("_")
    }


def returned_interface():
    """Of the objects that the exported functions return."""
    stream = inspect.getmodule(rtdenoise.connect).CleanedStream
    return members(stream) | {"Recording.to_mne": parameters(recordings.Recording.to_mne)}


def command_interface():
    """For each command, {flag or argument's position: [values that it takes, its choices]}."""
    found = {}
    for name in COMMANDS:
        found[name] = {}
        params = cli.get_command(None, name).params
        arguments = [each for each in params if each.param_type_name == "argument"]
        for each in params:
            n_values = 0 if getattr(each, "is_flag", False) else each.nargs
            flags = each.opts + each.secondary_opts
            for flag in [f"argument {arguments.index(each)}"] if each in arguments else flags:
                found[name][flag] = [n_values, list(getattr(each.type, "choices", []))]
    return found
