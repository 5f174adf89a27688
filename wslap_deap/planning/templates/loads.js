// A copy of model/loads.py and model/costs/transfer.py. A browser test holds it to them.
const noCalls = () => data.services.map(() => new Float64Array(data.locations.length));

// The calls that each copy serves, by service and location; and those between copies, as { service, from, to, count }.
function flows({ offers, calls }) {
  const byClass = barred.map(noCalls), served = noCalls(), onward = [];
  for (const { service, user, location, count } of calls) {
    if (location !== NOWHERE) byClass[data.userClass[user]][service][location] += count;
  }
  for (const a of [...data.order].reverse()) {
    byClass.forEach((own, c) => {
      for (const { location: from, next } of offers[a][c].filter((offer) => own[a][offer.location])) {
        served[a][from] += own[a][from];
        data.callees[a].forEach(([service, trips], i) => {
          const to = next[i], count = trips * own[a][from];
          own[service][to] += count;
          onward.push({ service, from, to, count });
        });
      }
    });
  }
  return { served, onward };
}

function transferCost(routes) {
  const { served, onward } = flows(routes), { payload, prices } = data.transfer;
  const answers = onward.map(({ service, from, to, count }) => count * payload[service] * prices[to][from]);
  const writes = [...primaries].flatMap(([a, { store }]) =>
    routes.copies[a].map((j) => served[a][j] * payload[a] * sum(routes.copies[store].map((h) => prices[j][h]))));
  return sum(answers) + sum(writes);
}

// A row for each copy, as `Plan.loads` has. Only the outages that the plan survives count.
function loads(normal) {
  const { served } = flows(normal);
  const rows = normal.copies.flatMap((locations, service) => locations.map((location) =>
    ({ service, location, calls: served[service][location], outage: NOWHERE, outageCalls: served[service][location] })));
  for (const lost of inUse(normal.copies)) {
    const routes = without(normal, lost);
    if (routes.calls.some((call) => call.wait === Infinity)) continue;
    const then = flows(routes).served;
    for (const row of rows) {
      const calls = then[row.service][row.location];
      if (calls > row.outageCalls * (1 + data.sizing.tolerance)) row.outage = lost;
      row.outageCalls = Math.max(row.outageCalls, calls);
    }
  }
  return rows.map((row) => sized(row, normal.keepsSpares));
}

function sized(row, keepsSpares) {
  const { service: a, location: j } = row, { peak, tolerance, least, most, headroom } = data.sizing;
  const capacity = data.sizing.capacity[a][j];
  const needed = (calls) => Math.max(Math.ceil(peak * calls / (capacity ?? Infinity) * (1 - tolerance)), least[a]);
  const outageInstances = needed(row.outageCalls);
  const instances = keepsSpares && headroom[a] ? outageInstances : needed(row.calls);
  const fullLoad = (capacity ?? NaN) * instances / peak;
  const isShort = outageInstances > instances, isOverQuota = outageInstances > (most[a][j] ?? Infinity);
  return {
    ...row, instances, outageInstances, fullLoad,
    spare: instances - needed(row.calls),
    price: data.sizing.cost[a][j] ?? Infinity,
    utilisation: row.calls / fullLoad,
    outageUtilisation: row.outageCalls / fullLoad,
    isOverloaded: row.outage !== NOWHERE && (isOverQuota || (isShort && headroom[a])),
    scalesUp: isShort && !headroom[a] && !isOverQuota,
  };
}
