"""What `--cloud`, `--estimate` and places.csv do to a problem's tables, before and after these are joined."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wslap_deap.common.errors import ProblemError, raise_all
from wslap_deap.common.formatting import counted, listed
from wslap_deap.common.names import name_key, nearest, some_of
from wslap_deap.files import estimation
from wslap_deap.files.application import LINKS_FROM_LATENCY
from wslap_deap.files.atlas import Atlas, PlacesReader, qualified_places
from wslap_deap.files.estimation import Side, lacking, with_estimates
from wslap_deap.files.finding import PathLike
from wslap_deap.files.join import Join, Orientation, along, match, small_tail
from wslap_deap.places.catalogue import CATALOGUE_DATE, CLOUDS, catalogue, checked_clouds
from wslap_deap.places.names import country_at_head
from wslap_deap.places.place import Place, place_key
from wslap_deap.tables.table import AXES, Names, Remarks, Table

_CLEARLY_PLACES = 0.5  # by this lead in its share of known places, one side of a matrix is taken to be the places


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
    if not joined.tables.keys() & {"fee", "usage", "transfer"}:
        if "capacity" in joined.tables:
            return {"cost_unit": "instances"}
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


class Geography:
    """One for each reading of a problem. Without either flag it estimates nothing, and only helps names to join."""

    def __init__(
        self, cloud: str | Iterable[str] | None, estimate: bool, split: bool, encoding: str | None, remarks: Remarks
    ) -> None:
        for name, flag in (("estimate", estimate), ("split", split)):
            if not isinstance(flag, bool | np.bool_):
                raise ProblemError(f"{name} must be True or False, not {flag!r}")
        self._clouds, self._encoding, self._remarks = checked_clouds(cloud), encoding, remarks
        self._may_estimate, self._splits = bool(estimate or self._clouds), split
        if split and not self._may_estimate:
            raise ProblemError("--split estimates the latencies of a country's parts, so add --cloud or --estimate")
        self.dispensable = ("latency", "cost") if self._clouds else ("latency",) if estimate else ()
        self.atlas = Atlas()
        self._places: dict[str, Place] = {}
        self._estimates: list[str] = []
        self._measured: Table | None = None  # the latency table as it was read, a row per user centre

    def read_places(self, folder: Path, given: PathLike | None, tables: Iterable[Table]) -> None:
        reader = PlacesReader(tables, given is not None or self._may_estimate, self._encoding, self._remarks)
        self.atlas = reader.atlas(folder, given)
        self.atlas.clouds = self._clouds
        reader.note_unused(self.atlas)

    def turned(self, tables: Mapping[str, Table], rows: Mapping[str, str]) -> dict[str, Table]:
        """Where no latency table shares names with the others, their places show which way round they lie."""
        tables, frequency = dict(tables), tables.get("frequency")
        if frequency and not frequency.names and "latency" not in tables and not self._remarks.faults:
            raise _nothing_to_place(frequency, "user")
        if not self._may_estimate:
            return tables
        for kind in ("cost", "frequency"):
            if (table := tables.get(kind)) and table.names and not table.axes and not rows.get(kind):
                shares = [*(self.atlas.share_of_places(names.spellings) for names in table.names), 0]
                if abs(shares[0] - shares[1]) < _CLEARLY_PLACES and kind == "frequency":
                    shares = [*(self.atlas.share_of_places(side.spellings, translated=True) for side in table.names), 0]
                if abs(shares[0] - shares[1]) >= _CLEARLY_PLACES:
                    axes = AXES[kind][::-1] if shares[0] > shares[1] else AXES[kind]
                    tables[kind] = replace(table, axes=axes[: len(table.names)])
        return tables

    def complete(self, tables: dict[str, Table], orientation: Orientation) -> None:
        """Make the latency table cover every user centre and candidate, and give each copy a price."""
        if not self._may_estimate:
            return
        frequency = tables["frequency"]
        latency = self._measured = _by_user(tables, orientation)
        if self._clouds:
            locations = self._candidates(tables, orientation, latency.names[1])
            dropped = match(Names.of(self.atlas.passed_over), latency.names[1], self.atlas)
            latency = _without_columns(latency, set(dropped.values()))
        else:
            locations = _names(tables, orientation, "cost", "location", latency.names[1])
        users = _names(tables, orientation, "frequency", "user", latency.names[0])
        heading = " ".join(frequency.key_headings)
        sides = Side.of(latency.names[0], users, self.atlas, heading), Side.of(latency.names[1], locations, self.atlas)
        if not sides[0].needed:
            self._remarks.faults.append(f"{frequency.path}: has no traffic from a known place")
        qualified = qualified_places(frequency, self.atlas, self._encoding, self._remarks) if sides[0].new else {}
        if sides[0].new and "user" in orientation["frequency"] and frequency.names:
            qualified |= self._set_aside_unknown(frequency, orientation["frequency"].index("user"), sides[0], qualified)
            if self.atlas.unknown:
                sides = Side.of(latency.names[0], users, self.atlas, heading), sides[1]
        tables["latency"], orientation["latency"] = self._estimated(latency, sides, qualified), AXES["latency"]

    def _set_aside_unknown(self, frequency: Table, side: int, users: Side, known: Collection[str]) -> dict[str, Place]:
        """A small tail of names with no place. Returns those that are at least a country's name with a remark."""
        names = frequency.names[side].spellings
        unplaced = self.atlas.locate(users.names.spellings, users.heading).unplaced
        lost = (unplaced.keys() & users.new) - set(known)
        placed = {}
        for at in small_tail(frequency, side, [at for at, name in enumerate(names) if name in lost]):
            if country := country_at_head(names[at]):
                placed[names[at]] = country
                self._remarks.notes.append(f"{frequency.path.name}: read {names[at]!r} as {country}")
            else:
                self.atlas.unknown.add(names[at])
        return placed

    def with_links(self, joined: Join, optional: dict[str, Table]) -> dict[str, Table]:
        """Where there are calls or primaries, estimate what the links table lacks, or else the latency table."""
        if self._measured is None or not ("calls" in optional or joined.primaries):
            return optional
        links = optional.get("links") or _as_links(self._measured)
        if len(links.names) != 2:
            return optional
        locations, known = joined.axes["location"], joined.axes["location"].sides["latency"]
        wanted = Names.of(locations.names)
        wanted.places = [known.places[pick] for pick in locations.picks["latency"]]
        sources, destinations = (Side.of(names, wanted, self.atlas) for names in links.names)
        if "links" not in optional:  # within one location a call takes no time, whatever users there wait
            for row, column in zip(sources.needed, destinations.needed, strict=True):
                links.values[row : row + 1, column : column + 1] = 0
        return optional | {"links": self._estimated(links, (sources, destinations), self._places)}

    def arguments(self, joined: Join, found: dict[str, Any]) -> dict[str, Any]:
        """A Problem's arguments, with its places, and what was estimated."""
        names = [*found["users"], *found["locations"]]
        placed = {name: self._places[name] for name in names if name in self._places}
        more: dict[str, Any] = {
            # A city's code may have namesakes, so its coordinates say which is meant.
            "places": {n: p.code for n, p in placed.items() if p.kind not in ("city", "point")} | self.atlas.places,
            "coordinates": {name: place.point for name, place in placed.items()} | self.atlas.coordinates,
            "estimates": self._estimates,
        }
        found = found | more | ({} if joined.tables["cost"].is_read else without_prices(joined, found))
        treat = estimation.split if self._splits else estimation.as_points
        return treat(found, self._large_countries(found["users"]))

    def _large_countries(self, users: Iterable[str]) -> dict[str, Place]:
        """One that was measured, or that places.csv gives a place, is left as it was given."""
        measured = self._measured.names[0].positions if self._measured else {}
        estimated = (name for name in users if name_key(name) not in measured and name not in self.atlas.places)
        return {name: place for name in estimated if (place := self._places.get(name)) and place.is_large}

    def _candidates(self, tables: dict[str, Table], orientation: Orientation, measured: Names) -> Names:
        cost = tables.get("cost")
        if cost is None or "location" not in orientation["cost"]:
            candidates = all_regions(self._clouds, measured, self.atlas, self._remarks)
            tables["cost"], orientation["cost"] = priced_alike(candidates.names, cost)
        else:
            prices = PriceList(cost, _names(tables, orientation, "cost", "location", Names()), self._clouds, self.atlas)
            candidates = prices.candidates(measured, self._remarks)
            self.atlas.passed_over = prices.passed_over
        self._places = candidates.regions
        return candidates.names

    def _estimated(self, table: Table, sides: tuple[Side, Side], rows: Mapping[str, Place]) -> Table:
        """`rows` has the places that are settled among the rows' names."""
        if lacking(table, sides).any():
            sides[0].locate(self.atlas, rows, sides[1], self._remarks)
            sides[1].locate(self.atlas, self._places, sides[0], self._remarks)
        raise_all(list(dict.fromkeys(self._remarks.faults)))
        self._places = sides[0].places | sides[1].places | self._places
        table, sentence = with_estimates(table, sides, self._remarks)
        if sentence:
            self._estimates.append(sentence)
        return table


def _by_user(tables: Mapping[str, Table], orientation: Orientation) -> Table:
    """The latency table with a row per user centre; or, if there is none, an empty one."""
    if (table := tables.get("latency")) is None:
        return Table(Path("the estimates"), "latency", np.empty((0, 0)), [Names(), Names()], "ms", is_read=False)
    if len(table.names) != 2:
        raise ProblemError(
            f"{table.path}: has no names, so nothing can be estimated from it; name its rows and columns"
        )
    if orientation["latency"] == AXES["latency"]:
        return table
    return replace(table, values=table.values.T, names=table.names[::-1], axes=AXES["latency"])


def _names(tables: Mapping[str, Table], orientation: Orientation, kind: str, role: str, measured: Names) -> Names:
    """A table's users or locations. One that says the same of all of them stands for those that were measured."""
    side = along(tables[kind], orientation[kind], role)
    if not isinstance(side, Names) and not measured.spellings:
        raise _nothing_to_place(tables[kind], role)
    return side if isinstance(side, Names) else measured


def _nothing_to_place(table: Table, role: str) -> ProblemError:
    example = "country, visits" if role == "user" else "region, price"
    return ProblemError(f"{table.path}: names no {role}s, so there is nothing to estimate; expected {example}")


def _without_columns(table: Table, dropped: set[int]) -> Table:
    if not dropped:
        return table
    rows, columns = table.names
    kept = [at for at in range(len(columns.spellings)) if at not in dropped]
    return replace(table, values=table.values[:, kept], names=[rows, only(columns, kept)])


def _as_links(latency: Table) -> Table:
    values, notes = latency.values.copy(), [LINKS_FROM_LATENCY] if latency.is_read else []
    return Table(latency.path, "links", values, latency.names, latency.unit, AXES["links"], notes, is_read=False)
