"""Quoting of users' text, and the phrase that names an option in a refusal."""

import re
import shlex
from collections.abc import Iterable, Mapping

_LONGEST_QUOTE = 80
_LONGEST_LIST = 20


def quoted(text: object) -> str:
    """Text from a file, shortened and with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listed(choices: Iterable[object]) -> str:
    """The first few choices, and how many more there are."""
    choices = list(choices)
    shown = ", ".join(quoted(choice) for choice in choices[:_LONGEST_LIST])
    more = len(choices) - _LONGEST_LIST
    return f"{shown} and {more:,} more" if more > 0 else shown


def counted(number: int, noun: str) -> str:
    """A number with its noun, singular or plural."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def toml_value(value: object) -> str:
    """A string, number or flat mapping as TOML."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{toml_value(k)} = {toml_value(v)}" for k, v in value.items()) + " }"
    if not isinstance(value, str):
        return repr(value)
    escaped = re.sub(r'["\\]', r"\\\g<0>", value)
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'


def option(key: str, example: str | Mapping[str, str]) -> str:
    """An option as a study key and as a flag of `cses inspect`."""
    word = example if isinstance(example, str) else "=".join(next(iter(example.items())))
    flag = f"--{key.replace('_', '-')} {printable(shlex.quote(word))}"
    return f"`{key} = {toml_value(example)}` in the study (`{flag}` on the command line)"
