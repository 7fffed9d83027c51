"""Who may connect to a cluster that a batch starts. Whoever can connect can run code as its owner."""

import os
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from starnet.base.errors import InputError
from starnet.storage.output import write_failure


def credentials() -> Any:
    """Dask's `Security` with the user's own certificates, or else temporary ones. None if encryption is turned off."""
    import dask
    from distributed.security import Security

    if not dask.config.get("distributed.comm.tls.ca-file", None):
        is_off = dask.config.get("distributed.comm.require-encryption", None) is False
        return None if is_off else Security.temporary()
    try:
        security = Security(require_encryption=True)
        for role in ("scheduler", "worker", "client"):
            if not security.get_connection_args(role)["ssl_context"]:
                raise ValueError(f"{role}.cert is not set")
    except (OSError, ValueError) as error:
        raise InputError(f"distributed.comm.tls in Dask's configuration cannot be used ({error}); correct it") from None
    return security


@contextmanager
def worker_arguments(security: Any, shared: Path) -> Iterator[list[str]]:
    """Shell words that give a worker its credentials. Those in memory go below `shared`, for their owner alone."""
    if security is None:
        yield []
        return
    try:
        private = tempfile.TemporaryDirectory(prefix=".tls-", dir=shared, ignore_cleanup_errors=True)
    except OSError as error:
        raise write_failure(shared, error) from None
    with private as folder:
        words, given = ["--protocol", "tls://"], security.get_tls_config_for_role("worker")
        for name in filter(given.get, ("ca_file", "cert", "key")):
            path = _private_file(Path(folder, name), given[name]) if "\n" in given[name] else Path(given[name])
            words += [f"--tls-{name.replace('_', '-')}", shlex.quote(str(path.absolute()))]
        yield words


def _private_file(path: Path, text: str) -> Path:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(text)
    return path
