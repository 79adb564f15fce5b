"""CURVE keys, in ZeroMQ's certificate files, which any ZeroMQ binding can read."""

import os
import re
import stat
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from drivers.errors import InputError

_Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
_MAX_FILE_BYTES = 4096


@dataclass(frozen=True)
class Security:
    """CURVE: the service's .key_secret file, and the .key files of those who may listen and who may command."""

    key: str
    clients: list[str]
    commanders: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class KeyPair:
    """Both keys in Z85 text."""

    public: bytes
    secret: bytes = field(repr=False)


def generate_keys(stem: Path) -> tuple[Path, Path]:
    """Write STEM.key and, for its owner's eyes only, STEM.key_secret. Neither may exist yet."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    public_file, secret_file = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    files = ((secret_file, 0o600, f'{text}    secret-key = "{secret}"\n'), (public_file, 0o644, text))
    created: list[Path] = []
    try:
        for path, mode, content in files:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                created.append(path)
                file.write(content)
    except OSError as error:
        for half in created:
            half.unlink()
        if isinstance(error, FileExistsError):
            raise InputError(f"{path} exists, and a key is never overwritten; choose another name") from error
        raise InputError(f"cannot write {path}: {error.strerror}; choose a folder that you can write in") from error
    return public_file, secret_file


def read_public_key(path: Path) -> bytes:
    return _read_key(path, "public", "give a .key file made by `fetalmon keygen`")


def read_key_pair(path: Path) -> KeyPair:
    remedy = "give a .key_secret file made by `fetalmon keygen`"
    pair = KeyPair(_read_key(path, "public", remedy), _read_key(path, "secret", remedy))
    if zmq.curve_public(pair.secret) != pair.public:
        raise InputError(f"the two keys in {path} do not belong together; {remedy}")
    check_private(path, "a secret key")
    return pair


def check_private(path: Path, content: str) -> None:
    if hasattr(os, "getuid") and path.stat().st_mode & stat.S_IROTH:  # on Windows every file has that bit
        raise InputError(f"{path} holds {content}, and every user can read it; run `chmod 600` on it")


def _read_key(path: Path, which: str, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            text = file.read(_MAX_FILE_BYTES)
    except OSError as error:
        raise InputError(f"cannot read the key file {path}: {error.strerror}; {remedy}") from error
    found = re.search(rf'^\s*{which}-key\s*=\s*"({_Z85_KEY})"'.encode(), text, re.MULTILINE)
    if not found or not _in_range(found[1]):
        raise InputError(f"{path} holds no {which} key; {remedy}")
    return found[1]


def _in_range(key: bytes) -> bool:
    """Five Z85 letters can spell more than four bytes hold."""
    try:
        zmq.curve_public(key)
    except zmq.ZMQError:
        return False
    return True
