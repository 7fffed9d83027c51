"""Movers' ids as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from starnet.base.errors import InputError
from starnet.base.names import same_name

_MOST_IDS_SHOWN = 40


def plain_id(name: str) -> str:
    """An id in one Unicode form, and without its decimals if it was saved as a whole number such as `7.0`."""
    if re.fullmatch(r"\d+[.,]\d+(e[-+]?\d+)?", name, re.IGNORECASE):
        number = float(name.replace(",", "."))
        if number.is_integer():
            return str(int(number))
    return unicodedata.normalize("NFC", name)


def chosen_id(path: Path, wanted: str | None, ids: Collection[str]) -> str:
    """The one of a file's `ids` that the key `id` chooses."""
    if wanted is None and len(ids) == 1:
        return next(iter(ids))
    if "" in ids:
        raise InputError(
            f"{path}: has no id column, so id = {wanted!r} chooses nothing; "
            'remove the key, or call that column "id" in columns'
        )
    for name in () if wanted is None else (wanted, plain_id(wanted)):
        if (found := name if name in ids else same_name(name, ids)) is not None:
            return found
    ids = sorted(ids, key=lambda name: wanted is None or folded(name) != folded(wanted))
    listed = ", ".join(ids[:_MOST_IDS_SHOWN]) + (f", … ({len(ids)} in all)" if len(ids) > _MOST_IDS_SHOWN else "")
    problem = "holds several ids" if wanted is None else f"has no id {wanted!r}"
    raise InputError(f"{path}: {problem}; set id to one of {listed}")


def one_slip_apart(first: str, second: str) -> bool:
    """Whether one letter added, changed or swapped turns one id into the other. Numbered ids never are."""
    short, long = sorted((first.casefold(), second.casefold()), key=len)
    if len(long) < 3 or len(long) > len(short) + 1 or re.findall(r"\d+", short) != re.findall(r"\d+", long):
        return False
    at = next((at for at, letter in enumerate(short) if letter != long[at]), len(short))
    if len(long) > len(short):
        return short[at:] == long[at + 1 :]
    return short[at + 1 :] == long[at + 1 :] or short[at:] == long[at : at + 2][::-1] + long[at + 2 :]


def folded(name: str) -> str:
    """What is left of an id without its letter case, accents, punctuation and leading zeros."""
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if unicodedata.category(c) not in ("Mn", "Cf"))
    name = plain_id(name.casefold().strip(" .,;:*'\"\0"))
    # A mark between two digits stays, as it tells SUMO's flow1.10 from flow11.0.
    name = re.sub(r"(?<=[^\W\d_])[\s_.-]+|[\s_.-]+(?=[^\W\d_])", "", name)
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", name)
