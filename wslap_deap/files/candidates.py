"""The locations that `--cloud` offers, and their prices."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wslap_deap.common.formatting import counted, listed
from wslap_deap.common.names import nearest, some_of
from wslap_deap.files.atlas import Atlas
from wslap_deap.files.axes import match
from wslap_deap.files.join import Join
from wslap_deap.files.remarks import Remarks
from wslap_deap.places.catalogue import CATALOGUE_DATE, CLOUDS, catalogue
from wslap_deap.places.place import Place, place_key
from wslap_deap.tables.kinds import AXES
from wslap_deap.tables.table import Names, Table


class Candidates(NamedTuple):
    names: Names
    regions: dict[str, Place]  # of the names that are regions


def all_regions(clouds: Sequence[str], measured: Names, atlas: Atlas, remarks: Remarks) -> Candidates:
    """Those that the public can use: by their codes, or as a latency table spells them."""
    regions = [region for region in catalogue().values() if region.place.cloud in clouds and region.access != "private"]
    note = f"the locations are the {len(regions)} regions of {_spelt(clouds)}, as of {CATALOGUE_DATE}"
    if restricted := sum(bool(region.access) for region in regions):
        note += f"; {restricted} of them open only on request, and the rule forbidden = ['restricted'] leaves those out"
    if opt_in := sum(region.opt_in for region in regions):
        note += f"; an account must enable {opt_in} of them first, and forbidden = ['opt-in'] leaves those out"
    remarks.notes.append(note)
    codes = [region.place.code for region in regions]
    twins, placed = match(Names.of(codes), measured, atlas), atlas.locate(codes).places  # places.csv may move some
    named = {measured.spellings[twins[at]] if at in twins else code: placed[code] for at, code in enumerate(codes)}
    return Candidates(Names.of(named, "--cloud"), named)


def priced_alike(regions: Names, by_service: Table | None) -> tuple[Table, tuple[str, ...]]:
    """A cost table over the regions, and how it lies: each service's one price, or else 1."""
    if by_service is None:
        ones = np.ones((len(regions.spellings), 1))
        return Table(Path("--cloud"), "cost", ones, [regions], is_read=False), ("location",)
    prices = np.repeat(by_service.values, len(regions.spellings), axis=1)
    return replace(by_service, values=prices, names=[*by_service.names, regions]), AXES["cost"]


def without_prices(joined: Join, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """What changes in a Problem's arguments where every copy costs 1."""
    if "capacity" in joined.tables and not joined.tables.keys() & {"fee", "usage", "transfer"}:
        return {"cost_unit": "instances"}
    if not joined.tables.keys() & {"fee", "usage", "transfer"}:
        return {"cost_unit": "regions" if len(arguments["services"]) == 1 else "copies"}
    notes = [*arguments["notes"], "there is no cost table, so every copy costs 1, beside the other prices"]
    warnings, locations = list(arguments["warnings"]), joined.axes["location"]
    if (fee := joined.tables.get("fee")) and fee.names:  # the user chose no candidates, so may overlook some
        priced = {at for names in fee.names for at in locations.locate(names).values()}
        if free := [name for at, name in enumerate(locations.names) if at not in priced]:
            warnings.append(
                f"{fee.path.name}: has no fee for {some_of(free)}, so they count as free to open; "
                "add their fees, or list the candidates in a cost table"
            )
    return {"notes": notes, "warnings": warnings}


def only(names: Names, kept: Sequence[int]) -> Names:
    some = Names.of(names.spellings[at] for at in kept)
    some.places = [names.places[at] for at in kept]
    return some


class PriceList:
    """The locations of a cost table, sorted into candidates and the rest.

    A candidate is a region of the clouds; or any other site that the user has measured, or has put in places.csv.
    """

    def __init__(self, cost: Table, names: Names, clouds: Sequence[str], atlas: Atlas) -> None:
        self._cost, self._names, self._clouds, self._atlas = cost, names, clouds, atlas
        self._ours = {code: region for code, region in catalogue().items() if region.place.cloud in clouds}
        self._placed = atlas.locate(names.spellings, thorough=False).places
        self._regions: dict[str, Place] = {}  # by the table's own spelling
        self.passed_over: set[str] = set()

    def candidates(self, latency: Names, remarks: Remarks) -> Candidates:
        measured = {self._names.spellings[at] for at in match(self._names, latency, self._atlas)}
        foreign, strange = [], {}
        for name, where in zip(self._names.spellings, self._names.places, strict=True):
            place, is_own = self._placed.get(name), name in measured or self._atlas.states(name)
            fits = self._regions_called(name)
            if len(fits) == 1:
                self._regions[name] = fits[0]
            elif place and place.kind == "region":
                foreign.append(name)
            elif fits and not is_own:
                remarks.faults.append(f"{where}: {name!r} could be {listed([fit.code for fit in fits])}; use the code")
            elif not is_own:
                strange[name] = where
        self.passed_over = {*foreign, *strange}
        self._report(foreign, strange, remarks)
        kept = [at for at, name in enumerate(self._names.spellings) if name not in self.passed_over]
        return Candidates(only(self._names, kept), self._regions)

    def _regions_called(self, name: str) -> list[Place]:
        if (place := self._placed.get(name)) and (place.kind == "region" or self._atlas.states(name)):
            return [place] if place.kind == "region" and place.code in self._ours else []
        return [region.place for region in self._ours.values() if place_key(name) in region.short_names]

    def _report(self, foreign: list[str], strange: dict[str, str], remarks: Remarks) -> None:
        file, clouds = self._cost.path.name, _spelt(self._clouds)
        priced = {place.code for place in self._regions.values()}
        unpriced = {code: region for code, region in self._ours.items() if code not in priced}
        spellings = [name for code, region in unpriced.items() for name in (code, region.place.name)]
        if len(self.passed_over) == len(self._names.spellings):
            remarks.faults.append(
                f"{self._cost.path}: prices no region of {clouds}, such as {next(iter(self._ours))}; "
                f"it has {some_of(map(repr, self._names.spellings))}"
            )
            return
        for name, where in strange.items():
            if (near := nearest(name, spellings)) and _is_slip(name, near):
                remarks.faults.append(f"{where}: {name!r} is no region of {clouds}; the nearest is {near!r}")
        if strange:
            names = (
                f"{n!r} (the nearest is {near!r})" if (near := nearest(n, spellings)) else repr(n) for n in strange
            )
            remarks.warnings.append(
                f"{file}: left out {some_of(names)}, which the catalogue of {clouds} lacks as of {CATALOGUE_DATE}. "
                "To use a location, give it a row in places.csv"
            )
        if foreign:
            remarks.notes.append(f"{file}: left out {some_of(map(repr, foreign))}, which belong to other clouds")
        if public := [code for code, region in unpriced.items() if region.access != "private"]:
            remarks.left_out.append(f"{counted(len(public), 'region')} of {clouds} with no price ({some_of(public)})")


def _is_slip(name: str, near: str) -> bool:
    """Providers list regions that are new or closed, such as us-east7. eu-wset-1 is none of those."""
    words = {word for code in catalogue() for word in re.findall(r"[a-z]+", code)} | {"gov", "cn", "iso"}
    one, other = (re.sub(r"[\W\d_]", "", text.casefold()) for text in (name, near))
    is_code = set(re.findall(r"[a-z]+", name.casefold())) <= words
    return not is_code and abs(len(one) - len(other)) <= 1 and len(set(one) ^ set(other)) <= 1 and one != other


def _spelt(clouds: Sequence[str]) -> str:
    return listed([CLOUDS[cloud] for cloud in clouds])
