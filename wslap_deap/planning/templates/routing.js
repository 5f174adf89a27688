// A copy of model/routing.py, which defines these figures. A browser test holds it to that.
const NOWHERE = -1;
const barred = data.barred.map((byService) =>
  new Map(Object.entries(byService).map(([a, bits]) => [Number(a), new Set(locationsIn(bits))])));
const primaries = new Map(data.primaries.map((primary) =>
  [primary.service, { ...primary, allowed: new Set(locationsIn(primary.allowed)) }]));
const link = (j, h) => data.links[j][h] ?? Infinity;

// Of the copies on offer, the one that answers soonest. Of equally fast ones, the one whose usage costs least; then
// the one with the shortest trip; then the first.
function soonest(offers, trip) {
  let wait = Infinity, spend = Infinity, location = NOWHERE, shortest = Infinity;
  for (const offer of offers) wait = Math.min(wait, trip(offer.location) + offer.wait);
  if (wait === Infinity) return { location, wait, spend: 0 };
  const tied = offers.filter((offer) => trip(offer.location) + offer.wait <= wait * (1 + data.tie));
  for (const offer of tied) spend = Math.min(spend, offer.spend);
  for (const offer of tied) {
    if (offer.spend <= spend * (1 + data.tie) && trip(offer.location) < shortest) {
      location = offer.location;
      shortest = trip(location);
    }
  }
  return { location, wait, spend };
}

// With k copies of its store, lost ones included, a majority waits for the (k // 2)-th shortest trip to the others.
function commitWait(a, j, { copies, members }) {
  const primary = primaries.get(a), needed = primary?.majority ? members[primary.store] >> 1 : 0;
  if (!needed) return 0;
  const trips = copies[primary.store].filter((h) => h !== j).map((h) => link(j, h));
  return trips.sort((x, y) => x - y || 0)[needed - 1] ?? Infinity;
}

// For each residency class, a service's copies with the time and usage that follow a call's arrival there, and the
// copy that takes each of its onward calls.
function offersOf(a, routes) {
  return routes.barred.map((closed, c) => routes.copies[a].filter((j) => !closed.get(a)?.has(j)).map((j) => {
    const spend = data.usage ? data.usage[a][j] ?? Infinity : 0;
    const offer = { location: j, wait: commitWait(a, j, routes), spend, next: [] };
    for (const [b, count] of data.callees[a]) {
      const onward = soonest(routes.offers[b][c], (h) => link(j, h));
      offer.wait += count * onward.wait;
      offer.spend += count * onward.spend;
      offer.next.push(onward.location);
    }
    return offer;
  }));
}
const callOf = (a, k, offers) => soonest(offers[a][data.userClass[k]], (j) => data.latency[j][k] ?? Infinity);

// `calls` has each user's own calls of each service: { service, user, count, location, wait, spend }.
// Today's plan may be routed without residency, as `as_routed` in decision.py has it.
function route(plan) {
  const copies = copiesOf(plan), members = copies.map((locations) => locations.length);
  const routes = { copies, members, offers: [], keepsSpares: data.keepsSpares[plan],
    barred: data.unconfined.includes(plan) ? barred.map(() => new Map()) : barred };
  for (const a of data.order) routes.offers[a] = offersOf(a, routes);
  routes.calls = data.frequency.flatMap((counts, service) => counts.flatMap((count, user) =>
    (count ? [{ service, user, count, ...callOf(service, user, routes.offers) }] : [])));
  return routes;
}

// A primary at the lost location moves to the nearest copy of its store that it may.
function copiesLeft(copies, lost) {
  const left = copies.map((locations) => (locations.includes(lost) ? locations.filter((j) => j !== lost) : locations));
  for (const [a, { store, allowed }] of primaries) {
    const heirs = left[store].filter((h) => allowed.has(h));
    if (copies[a].includes(lost) && !left[a].length && heirs.length) {
      left[a] = [heirs.reduce((nearest, h) => (link(lost, h) < link(lost, nearest) ? h : nearest))];
    }
  }
  return left;
}

// The routes while a location is lost. Only the calls that the loss can touch are routed again.
function without(normal, lost) {
  const routes = { ...normal, copies: copiesLeft(normal.copies, lost), offers: [...normal.offers] };
  const isHit = (a) => routes.copies[a] !== normal.copies[a], allChange = [];
  for (const a of data.order) {
    allChange[a] = data.callees[a].some(([b]) => routes.offers[b] !== normal.offers[b])
      || (primaries.has(a) && (isHit(a) || isHit(primaries.get(a).store)));
    if (allChange[a] || isHit(a)) routes.offers[a] = offersOf(a, routes);
  }
  routes.calls = normal.calls.map((call) => (allChange[call.service] || call.location === lost
    ? { ...call, ...callOf(call.service, call.user, routes.offers) } : call));
  return routes;
}

// By service, the users on whose behalf it is called, directly or not.
const callers = data.frequency.map((counts) => new Set(data.users.map((_, k) => k).filter((k) => counts[k])));
for (const a of [...data.order].reverse()) {
  for (const [b] of data.callees[a]) for (const k of callers[a]) callers[b].add(k);
}

// The first cause, from the callees up; empty if every call is served.
function whyUnserved(routes) {
  const failed = routes.calls.find((call) => call.wait === Infinity), names = data.quotedServices;
  if (!failed) return "";
  for (const a of data.order.filter((each) => callers[each].size)) {
    const store = primaries.get(a)?.store;
    if (!routes.copies[a].length) {
      return `${names[a]} has no copy left` + (store === undefined ? "" : ` of ${names[store]} to move to`);
    }
    const users = data.quotedUsers.filter((_, k) => callers[a].has(k) && !routes.offers[a][data.userClass[k]].length);
    if (users.length) return `${names[a]} has no copy left that residency permits for ${someOf(users, 4)}`;
    if (routes.copies[a].every((j) => commitWait(a, j, routes) === Infinity)) {
      return `${names[a]} cannot reach a majority of the ${routes.members[store]} copies of ${names[store]}`;
    }
  }
  const onward = data.callees[failed.service].length ? ", with all that it calls" : "";
  return `${names[failed.service]} has no copy left that ${data.quotedUsers[failed.user]} can reach${onward}`;
}

function percentile(calls, share) {
  const needed = sum(calls.map((call) => call.count)) * share / 100 * (1 - data.tie);
  let within = 0;
  return [...calls].sort((a, b) => a.wait - b.wait || 0).find((call) => (within += call.count) >= needed)?.wait ?? 0;
}

// The figures without each location in turn, the worst first.
function outages(normal) {
  const rounded = (value) => Number((value || 0).toPrecision(10));
  return inUse(normal.copies).map((lost) => {
    const routes = without(normal, lost);
    let waited = 0, served = 0, unserved = 0;
    for (const { wait, count } of routes.calls) {
      if (wait === Infinity) unserved += count;
      else {
        served += count;
        waited += count * wait;
      }
    }
    const mean = routes.calls.length ? waited / served : 0, cause = unserved ? whyUnserved(routes) : "";
    return { location: lost, mean, unserved: unserved / (served + unserved || 1), cause };
  }).sort((a, b) => rounded(b.unserved) - rounded(a.unserved) || rounded(b.mean) - rounded(a.mean));
}
