// The tables of copies, of outages, of loads and of user centres.
// More would run off the page, so the copies are then listed by name.
const MOST_GRID_COLUMNS = innerWidth < 600 ? 10 : 30;
const todayCopies = data.marks.Today === undefined ? null : copiesOf(data.marks.Today);
const todayMeans = todayCopies && new Map(byUser(route(todayCopies).calls).map((user) => [user.name, user.mean]));

function byUser(calls) {
  const users = data.users.map((name) => ({ name, count: 0, total: 0, worst: -1, slowest: 0 }));
  for (const call of calls) {
    const user = users[call.user];
    user.count += call.count;
    user.total += call.count * call.wait;
    if (call.wait > user.worst) [user.worst, user.slowest] = [call.wait, call.service];
  }
  return users.filter((user) => user.count).map((user) => ({ ...user, mean: user.total / user.count }));
}

function showTable(id, [first, ...headings], rows) {
  byId(id).replaceChildren(
    html("thead", {}, html("tr", {}, html("th", { class: "left" }, first), ...headings.map((text) => html("th", {}, text)))),
    html("tbody", {}, ...rows.map(([name, ...cells]) => html("tr", {}, html("th", { scope: "row" }, name), ...cells))));
}

// The cells are made once and then only changed, which keeps the slider smooth with thousands of them.
function makeGrid() {
  const asList = data.locations.length > MOST_GRID_COLUMNS;
  const cells = data.services.map(() => (asList ? [html("td", { class: "list" })] : data.locations.map(() => html("td", {}))));
  const headings = asList ? [] : data.locations.map((name) => html("th", { scope: "col" }, html("span", {}, name)));
  byId("grid").append(html("thead", {}, html("tr", {}, html("th", {}), ...headings)),
    html("tbody", {}, ...data.services.map((name, i) => html("tr", {}, html("th", { scope: "row" }, name), ...cells[i]))));
  const signs = { "": "", on: "●", add: "+", remove: "−" };
  return (copies) => copies.forEach((locations, service) => {
    const now = new Set(locations), before = todayCopies ? new Set(todayCopies[service]) : now;
    const state = (j) => (now.has(j) ? (before.has(j) ? "on" : "add") : before.has(j) ? "remove" : "");
    if (asList) {
      cells[service][0].replaceChildren(...[...new Set([...now, ...before])].map((j) =>
        html("span", { class: state(j) }, signs[state(j)] + " " + data.locations[j])));
    } else cells[service].forEach((cell, j) => {
      if (cell.className !== state(j)) [cell.className, cell.textContent] = [state(j), signs[state(j)]];
    });
  });
}
const showGrid = makeGrid();

function showPrimaries({ copies }) {
  byId("primaries").replaceChildren(...[...primaries].flatMap(([a, { store, majority }]) => copies[a].map((j) => {
    const members = copies[store].length, [heir] = copiesLeft(copies, j)[a];
    const commit = majority && members > 1 ? `on a majority, ${(members >> 1) + 1} of ${members} copies` : "locally";
    const move = heir === undefined ? "it has nowhere to move" : "it moves to " + data.locations[heir];
    return html("p", {}, `The primary of ${data.services[store]}, ${data.services[a]}, is at ${data.locations[j]} `
      + `and commits ${commit}; in an outage there, ${move}.`);
  })));
}

function verdict(found, sizes) {
  if (found.some((outage) => outage.unserved)) return "This plan does not survive every outage.";
  if (sizes.some((row) => row.isOverloaded)) return "Every call still has a copy, but an outage can overload some.";
  const condition = sizes.some((row) => row.scalesUp) ? ", if its copies scale up in time" : "";
  return `This plan survives every outage${condition}.`;
}

function showOutages(routes, sizes) {
  const found = outages(routes);
  byId("verdict").textContent = verdict(found, sizes);
  showTable("outages", ["Location lost", "Calls unserved", "Mean latency"], found.map((outage) => [
    data.locations[outage.location],
    html("td", outage.unserved ? { class: "lost" } : {}, shareText(outage.unserved)),
    html("td", {}, Number.isNaN(outage.mean) ? "none served" : wait(outage.mean))]));
  [...byId("outages").tBodies[0].rows].forEach((row, i) => {
    if (found[i].cause) row.after(html("tr", { class: "cause" }, html("td", { colspan: 3 }, found[i].cause)));
  });
}

function showLoads(sizes) {
  if (!data.sizing) return;
  const busy = (share) => (Number.isNaN(share) ? "" : Math.round(100 * share) + "%");
  const cell = (text, attributes = {}) => html("td", attributes, text);
  const headings = ["Copy", "Instances", "Calls", "Utilisation", "Worst outage", "Instances needed then", "Utilisation then"];
  showTable("loads", headings, sizes.map((row) => {
    const isHit = row.outage !== NOWHERE, alarm = row.isOverloaded ? { class: "lost" } : {};
    return [
      data.services[row.service] + " at " + data.locations[row.location],
      cell(amount(row.instances)),
      cell(amount(row.calls)),
      cell(busy(row.utilisation)),
      cell(isHit ? data.locations[row.outage] : ""),
      cell(isHit ? amount(row.outageInstances) : "", alarm),
      cell(isHit ? busy(row.outageUtilisation) : "", alarm)];
  }));
  const spare = sizes.filter((row) => row.spare), count = sum(spare.map((row) => row.spare));
  const price = Object.hasOwn(data.singulars, data.costUnit) ? ""
    : ", at " + amount(sum(spare.map((row) => row.spare * row.price)), data.costUnit);
  byId("spare").textContent = count ? `This plan keeps ${amount(count)} spare instance${count > 1 ? "s" : ""}${price}.` : "";
}

function showUsers(routes) {
  const users = byUser(routes.calls).sort((a, b) => b.mean - a.mean || 0), several = data.services.length > 1;
  const longest = largest(users.map((user) => user.mean).filter(Number.isFinite)) || 1;
  const headings = ["User centre", "Mean", "", ...(todayMeans ? ["Today"] : []), ...(several ? ["Slowest"] : [])];
  showTable("users", headings, users.map((user) => [
    user.name,
    html("td", {}, wait(user.mean)),
    html("td", { class: "bar" }, html("div", { style: "width:" + Math.min(100, 100 * user.mean / longest) + "%" })),
    ...(todayMeans ? [html("td", {}, wait(todayMeans.get(user.name)))] : []),
    ...(several ? [html("td", { title: data.services[user.slowest] }, wait(user.worst))] : [])]));
  byId("worst").replaceChildren(...users.slice(0, 3).map((user) => html("li", {}, html("b", {}, user.name),
    ": " + wait(user.mean) + (several ? " on average; " + wait(user.worst) + " to " + data.services[user.slowest] : ""))));
}
