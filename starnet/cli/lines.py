"""Printing lines under their headings."""

from collections.abc import Mapping


def print_lines(lines: Mapping[str, str | list[str]]) -> None:
    """Each heading beside the first of its lines, and then an empty line."""
    width = max(map(len, lines), default=0)
    for heading, texts in lines.items():
        for number, text in enumerate([texts] if isinstance(texts, str) else texts):
            print(f"{'' if number else heading:<{width}}  {text}")
    print()
