// What the loss of each location does to the plan on show; and for the chosen one, who moves where and the load then.
function verdict(found, sizes) {
  if (found.some((outage) => outage.unserved)) return "This plan does not survive every outage.";
  if (sizes.some((row) => row.isOverloaded)) return "Every call still has a copy, but an outage can overload some.";
  const condition = sizes.some((row) => row.scalesUp) ? ", if its copies scale up in time" : "";
  return `This plan survives every outage${condition}.`;
}

// As the column "Worst outage" of options.py.
function harmOf([worst], sizes) {
  if (worst?.unserved) return shareText(worst.unserved) + " unserved";
  return sizes.some((row) => row.isOverloaded) ? "overload" : wait(worst?.mean ?? Infinity);
}

function showOutages(found, sizes) {
  const hasLosses = found.some((outage) => outage.unserved);
  byId("verdict").textContent = verdict(found, sizes);
  showTable("outages", ["Location lost", "Calls unserved", "Mean latency"], found.map((outage) => [
    html("button", { type: "button", "data-lost": outage.location }, data.locations[outage.location]),
    html("td", outage.unserved ? { class: "lost" } : {}, hasLosses ? shareText(outage.unserved) : ""),
    html("td", {}, Number.isNaN(outage.mean) ? "" : wait(outage.mean))]));
  [...byId("outages").tBodies[0].rows].forEach((row, i) => {
    if (found[i].cause) row.after(html("tr", { class: "cause" }, html("td", { colspan: row.cells.length }, found[i].cause)));
  });
}

// `then` is the routes without the lost location.
function showOutage(lost, normal, then, sizes) {
  for (const button of document.querySelectorAll("button[data-lost]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.lost) === lost);
  }
  for (const part of document.querySelectorAll(".outage, #outage-key")) part.hidden = lost === NOWHERE;
  if (lost === NOWHERE) return;
  byId("outage-title").textContent = "Who moves if " + data.locations[lost] + " is lost";
  showMoves(normal, then);
  showLoadLeft(lost, normal, then, sizes);
}

// The users whose calls go elsewhere, or wait longer because an onward call does; the unserved first.
function showMoves(normal, then) {
  const isHit = (call, i) => call.location !== normal.calls[i].location || call.wait !== normal.calls[i].wait;
  const hit = then.calls.filter(isHit), all = sum(then.calls.map((call) => call.count));
  const [before, after] = [normal, then].map(({ calls }) => new Map(byUser(calls).map((user) => [user.name, user.mean])));
  const users = [...trafficOf(hit)].map(([k, flows]) =>
    ({ name: data.users[k], flows, count: sum([...flows.values()]), unserved: flows.get(NOWHERE) ?? 0 }));
  users.sort((a, b) => b.unserved - a.unserved || b.count - a.count);
  showTable("moves", ["User centre", "Goes to", "Calls affected", "Mean before", "Mean then"], users.map((user) => [
    user.name,
    html("td", { class: user.unserved ? "wrap lost" : "wrap" },
      someOf([...user.flows.keys()].map((j) => data.locations[j] ?? "unserved"), 3)),
    html("td", {}, shareText(user.count / all)),
    html("td", {}, wait(before.get(user.name))),
    html("td", {}, user.unserved ? "" : wait(after.get(user.name)))]));
  const unserved = sum(then.calls.filter((call) => call.wait === Infinity).map((call) => call.count));
  const rerouted = sum(hit.filter((call) => call.wait < Infinity).map((call) => call.count));
  byId("outage-answer").textContent = [
    unserved ? `Unserved: ${shareText(unserved / all)} of calls, since ${whyUnserved(then)}.` : "Every call is served.",
    rerouted ? `Routed another way: ${shareText(rerouted / all)} of calls.` : ""].join(" ").trim();
}

function showLoadLeft(lost, normal, then, sizes) {
  const [before, after] = [normal, then].map((routes) => flows(routes).served);
  const at = (served, j) => sum(served.map((row) => row[j]));
  const busiest = (j) => sizes.filter((row) => row.location === j && row.fullLoad)
    .map((row) => ({ name: data.services[row.service], share: after[row.service][j] / row.fullLoad }))
    .sort((a, b) => b.share - a.share)[0];
  const left = inUse(normal.copies).filter((j) => j !== lost).sort((i, j) => at(after, j) - at(after, i));
  showTable("left", ["Location", "Calls before", "Calls then", "Busiest copy's utilisation"], left.map((j) => {
    const copy = busiest(j), isOver = copy?.share > 1 + data.sizing?.tolerance;
    return [
      data.locations[j],
      html("td", {}, amount(Math.round(100 * at(before, j)) / 100)),
      html("td", {}, amount(Math.round(100 * at(after, j)) / 100)),
      html("td", isOver ? { class: "lost" } : {}, copy ? `${utilisation(copy.share)}, ${copy.name}` : "")];
  }));
  byId("left").closest("section").hidden = !left.length;
}
