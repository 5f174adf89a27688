"""Make `wslap_deap/common/data/land.json`, the map's coastlines, from Natural Earth's land at 1:50 million.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python experiments/derivation/make_land.py package/land-50m.json
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wslap_deap.common.arrays import Floats
from wslap_deap.common.world import LAND_FILE, WEST_EDGE

_STEPS_PER_DEGREE = 20
_TOLERANCE, _SMALLEST_ISLAND = 0.1, 0.5  # degrees. Less gives finer coasts, and adds to every report's size.
_ANTARCTIC = -60


def coastlines(source: Path) -> Iterator[Floats]:
    """Each outer ring of a TopoJSON file, as longitude and latitude, unbroken at the date line."""
    topology = json.loads(source.read_text())
    scale, shift = (topology["transform"][key] for key in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    for outer, *_ in topology["objects"]["land"]["geometries"][0]["arcs"]:
        ring = np.concatenate([arcs[index] if index >= 0 else arcs[~index][::-1] for index in outer])
        ring[:, 0] = np.unwrap(ring[:, 0], period=360)
        ring[:, 0] -= 360 * ((ring[:, 0].mean() - WEST_EDGE) // 360)
        yield ring


def simplified(line: Floats) -> Floats:
    """Douglas and Peucker's method: keep the point farthest from the chord, and treat each side alike."""
    chord, offsets = line[-1] - line[0], line - line[0]
    along = np.clip(offsets @ chord / max(chord @ chord, 1e-12), 0, 1)
    distance = np.linalg.norm(offsets - np.outer(along, chord), axis=1)
    farthest = int(distance.argmax())
    if distance[farthest] <= _TOLERANCE:
        return line[[0, -1]]
    return np.concatenate([simplified(line[: farthest + 1])[:-1], simplified(line[farthest:])])


def main(source: Path) -> None:
    rings = [
        np.round(simplified(ring)[:-1] * _STEPS_PER_DEGREE).astype(int)
        for ring in coastlines(source)
        if ring[:, 1].max() > _ANTARCTIC and np.ptp(ring, axis=0).max() >= _SMALLEST_ISLAND
    ]
    land = {
        "source": "Natural Earth 4.1.0, land at 1:50m (public domain), as packaged in world-atlas 2.0.2; simplified",
        "steps_per_degree": _STEPS_PER_DEGREE,
        "rings": [np.diff(ring, axis=0, prepend=0).ravel().tolist() for ring in rings if len(ring) > 2],
    }
    LAND_FILE.write_text(json.dumps(land, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
