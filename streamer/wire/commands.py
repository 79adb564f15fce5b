"""What a service can be told to do. A command is one frame with a msgpack map, and so is its reply."""

import unicodedata

import msgspec
from msgspec import Struct

from drivers.errors import InputError

MAX_COMMAND_BYTES = 2**16  # ZeroMQ hangs up on more without a word, so this leaves room to refuse a pasted page
MAX_MARK_LETTERS = 200
MAX_CODE_LETTERS = 64

_JOINERS = "\u200c\u200d"  # invisible, but part of Persian words and of emoji


class CommandError(InputError):
    """A command was refused, or got no answer."""


class Ask(Struct, tag_field="command", tag="ask"):
    """Changes nothing. The reply names the bed and its run."""


class PlaceMark(Struct, tag_field="command", tag="mark"):
    run: str
    text: str


class NextPatient(Struct, tag_field="command", tag="next-patient"):
    """`run` is the one that it ends, so a command that is sent twice is carried out once."""

    run: str
    study_code: str | None = None


Command = Ask | PlaceMark | NextPatient


class Reply(Struct, kw_only=True):
    """The bed as it is after the command."""

    error: str | None = None
    bed: str
    run: str
    time_s: float
    study_code: str | None = None


def check_command(command: Command) -> None:
    if isinstance(command, PlaceMark):
        _check_text(command.text, "a mark", MAX_MARK_LETTERS)
    elif isinstance(command, NextPatient) and command.study_code is not None:
        _check_text(command.study_code, "a study code", MAX_CODE_LETTERS)


def decode_command(frame: bytes) -> Command:
    try:
        command: Command = msgspec.msgpack.decode(frame, type=Command)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise CommandError(f"this is not a command: {str(error)[:200]}") from error
    check_command(command)
    return command


def _check_text(text: str, what: str, most_letters: int) -> None:
    if len(text) > most_letters:
        raise CommandError(f"{what} has at most {most_letters} characters, and this has {len(text)}; shorten it")
    if all(letter.isspace() or letter in _JOINERS for letter in text):
        raise CommandError(f"{what} cannot be empty; give some text")
    for letter in text:
        # Not str.isprintable alone: that also refuses no-break spaces, and letters newer than this Python.
        if not (letter.isprintable() or letter in _JOINERS or unicodedata.category(letter) in ("Zs", "Cn")):
            raise CommandError(f"{what} is one line of printable text; take out {letter!r}")
