"""A place on the Earth, what all spellings of its name share, and the distance between two."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wslap_deap.common.arrays import Floats

Point = tuple[float, float]  # latitude and longitude, in degrees

_PLAIN_LETTERS = str.maketrans("\u0131øłđ", "iold", "'\u2019\u02bb`")  # those that Unicode does not take apart
_DOT_OF_INITIALS = re.compile(r"(?<=\b\w)\.(?=\w\b)")
_WORD = re.compile(r"[^\W_]+")

_EARTH_RADIUS_KM = 6371
_LARGE_KM = 700  # of spread: less calls more countries large, where it matters less


class Place(NamedTuple):
    kind: Literal["region", "country", "state", "city", "point", "nowhere"]
    code: str  # a spelling that means this place in any company: eu-west-1, GEO, US-GA, "Dublin, OH, US"
    name: str
    country: str  # ISO 3166, two letters; empty if it is not known
    point: Point
    state: str = ""
    cloud: str = ""
    population: float = 0  # of a city, to weigh it against its namesakes
    spread_km: float = 0  # of a country or state: how far its people live from `point`, on average

    @property
    def is_large(self) -> bool:
        """Whether it is a country that one point stands for badly."""
        return self.kind == "country" and self.spread_km >= _LARGE_KM

    def __str__(self) -> str:
        return f"the {self.kind} {self.code if self.kind == 'city' else f'{self.name} ({self.code})'}"


# What analytics report as "(not set)". It is in no group, and no latency can be estimated for it.
NOWHERE = Place("nowhere", "none", "none", "", (0, 0))


def place_key(name: str) -> str:
    """Accents, letter case, punctuation, "the" and "and" do not count.

    Breaks between words do, since us-east-1 is in Virginia and us-east1 in South Carolina.

    >>> place_key("St. Kitts & Nevis"), place_key("Türkiye"), place_key("U.S.A.")
    ('saint kitts nevis', 'turkiye', 'usa')
    """
    text = name.casefold()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    words = _WORD.findall(_DOT_OF_INITIALS.sub("", text.translate(_PLAIN_LETTERS)))
    if len(words) > 1:  # alone, ST and AND are countries
        words = ["saint" if word == "st" else word for word in words if word not in ("the", "and")]
    return " ".join(words)


def data_rows(file: str) -> list[dict[str, str]]:
    with (Path(__file__).parent / "data" / file).open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))


def point_of(row: dict[str, str]) -> Point:
    return float(row["latitude"]), float(row["longitude"])


def great_circle_km(sources: ArrayLike, targets: ArrayLike) -> Floats:
    """From each (latitude, longitude) in degrees to each other, by the haversine formula: a row per source."""
    lat1, lon1 = np.radians(np.asarray(sources, float).reshape(-1, 2)).T[:, :, None]
    lat2, lon2 = np.radians(np.asarray(targets, float).reshape(-1, 2)).T
    half_chord = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half_chord, 1)))
