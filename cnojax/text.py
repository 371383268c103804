"""Users' text, made fit to show."""

import re
import unicodedata
from collections.abc import Sequence

COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")


def plain(text: str) -> str:
    """One line, with nothing that a terminal would act on."""
    text = CONTROL.sub(" ", INVISIBLE.sub("", COLOUR_CODE.sub("", text)))
    return unicodedata.normalize("NFC", " ".join(text.split()))


def squashed(name: str) -> str:
    """A name as it is compared."""
    return re.sub(r"[\W_]+", "", name.casefold())


def quoted(text: object) -> str:
    """Whole, since the user may have to type it."""
    return f'"{plain(str(text))}"'


def excerpt(cell: object) -> str:
    text = plain(str(cell))
    return quoted(text if len(text) <= 60 else f"{text[:57]}...")


def listed(texts: Sequence[str], most: int = 40) -> str:
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def hours_text(hours: float) -> str:
    """Whole hours, or two digits of fewer than ten."""
    return f"{hours:,.0f} h" if hours >= 10 else f"{hours:.2g} h"


def key_of(chiller: str) -> str:
    """A chiller's name as it is compared: CH-1, "Chiller 01" and 1 are one."""
    return re.sub(r"^(ch|chl|chlr|chiller)?0*(?=\d+$)", "ch", squashed(chiller))
