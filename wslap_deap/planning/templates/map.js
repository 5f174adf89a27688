// The map, as model/display.py draws it in a notebook. Marks are in screen pixels; only the land is scaled.
const NAME_SIDES = [[8, 4, "start"], [-8, 4, "end"], [0, -9, "middle"], [0, 17, "middle"]];

// `then` is the routes without the lost location; with none lost, it is `normal`.
function showMap(lost, normal, then) {
  if (!data.map) return;
  const map = byId("map"), width = map.getBoundingClientRect().width, scale = width / data.map.size[0];
  const height = scale * data.map.size[1], zoom = Math.min(Math.max(width / 800, 0.55), 1);
  const [locationAt, userAt] = [data.map.locations, data.map.users].map((points) =>
    points.map((point) => point && point.map((value) => value * scale)));
  const service = byId("service").selectedIndex - 1, isShown = (a) => service < 0 || a === service;
  const { copies } = normal, usual = trafficOf(normal.calls.filter((call) => isShown(call.service)));
  const traffic = trafficOf(then.calls.filter((call) => isShown(call.service)));
  const taken = (j) => sum([...usual.values()].map((flows) => flows.get(j) ?? 0));
  const locations = inUse(copies.filter((_, a) => isShown(a))).map((j) => [j, taken(j)])
    .sort((a, b) => b[1] - a[1]).map(([j]) => j);
  const placed = locations.filter((j) => locationAt[j]);

  fill(map, { viewBox: [0, 0, width, height].join(" ") }, []);
  fill(byId("land"), { transform: `scale(${scale})` }, []);
  byId("places").replaceChildren(
    fill(svg("g", {}), {}, routeLines(traffic, usual, userAt, locationAt, data.map.turn * scale, zoom)),
    ...userMarks(traffic, userAt, zoom),
    ...placed.map((j) => locationMark(j, locationAt[j], copies, j === lost, zoom)));
  nameLocations(placed, locationAt, width, height, zoom);
  byId("mapped").textContent = "Who is served from where" + (lost === NOWHERE ? "" : ", without " + data.locations[lost]);
  const unplaced = new Set([...locations.filter((j) => !locationAt[j]).map((j) => data.locations[j]),
    ...[...traffic.keys()].filter((k) => !userAt[k]).map((k) => data.users[k])]);
  byId("unplaced").textContent = unplaced.size ? `Not on the map, for want of a place: ${someOf([...unplaced], 6)}.` : "";
}

function routeLines(traffic, usual, userAt, locationAt, turn, zoom) {
  const most = largest([...traffic.values()].flatMap((flows) => [...flows.values()]));
  return [...traffic].flatMap(([k, flows]) => [...flows].filter(([j]) => userAt[k] && locationAt[j]).map(([j, count]) => {
    // Across the Pacific, one line leaves the map and another comes back in.
    const [x, y] = userAt[k], [toX, toY] = locationAt[j], shift = turn * Math.round((x - toX) / turn);
    const d = `M${x} ${y}L${toX + shift} ${toY}` + (shift ? `M${x - shift} ${y}L${toX} ${toY}` : "");
    const kind = count > (usual.get(k).get(j) ?? 0) ? "route moved" : "route";
    return svg("path", { class: kind, d, "stroke-width": zoom * (0.6 + 2.4 * Math.sqrt(count / most)) },
      svg("title", {}, data.users[k] + " → " + data.locations[j]));
  }));
}

function userMarks(traffic, userAt, zoom) {
  const totals = [...traffic].map(([k, flows]) => [k, sum([...flows.values()])]).sort((a, b) => b[1] - a[1]);
  const all = sum(totals.map(([, count]) => count));
  return totals.filter(([k]) => userAt[k]).map(([k, count]) => {
    const from = [...traffic.get(k).keys()].map((j) => data.locations[j] ?? "nowhere");
    const r = zoom * Math.max(17 * Math.sqrt(count / totals[0][1]), 2.2), [cx, cy] = userAt[k];
    return svg("circle", { class: traffic.get(k).has(NOWHERE) ? "user unserved" : "user", cx, cy, r },
      svg("title", {}, `${data.users[k]}: ${shareText(count / all)} of calls, served from ${someOf(from, 6)}`));
  });
}

function locationMark(j, [x, y], copies, isLost, zoom) {
  const r = 2 + 4.5 * zoom, services = data.services.filter((_, a) => copies[a].includes(j));
  const d = `M${x - r} ${y}l${r} ${-r} ${r} ${r} ${-r} ${r}z`;
  return svg("path", { class: isLost ? "location lost" : "location", "data-lost": j, d },
    svg("title", {}, data.locations[j] + ": " + someOf(services, 8)));
}

// Each name takes the first free side of its mark. One that finds none is left out, so the busiest come first.
function nameLocations(locations, at, width, height, zoom) {
  const size = zoom < 0.7 ? 9 : 12, ruler = document.createElement("canvas").getContext("2d");
  ruler.font = `600 ${size}px system-ui, sans-serif`;
  const taken = locations.map((j) => [at[j][0] - 3, at[j][1] - 3, at[j][0] + 3, at[j][1] + 3]);
  const isFree = ([left, top, right, bottom]) => left >= 0 && top >= 0 && right <= width && bottom <= height
    && taken.every((box) => right <= box[0] || left >= box[2] || bottom <= box[1] || top >= box[3]);
  for (const j of locations) {
    const length = ruler.measureText(data.locations[j]).width;
    for (const [dx, dy, anchor] of NAME_SIDES) {
      const x = at[j][0] + dx, y = at[j][1] + dy, left = x - length * { start: 0, middle: 0.5, end: 1 }[anchor];
      const box = [left, y - size + 1, left + length, y + 3];
      if (!isFree(box)) continue;
      taken.push(box);
      byId("places").append(svg("text", { x, y, "text-anchor": anchor, "font-size": size }, data.locations[j]));
      break;
    }
  }
}
