// The tables of copies, of loads and of user centres.
const MOST_GRID_COLUMNS = innerWidth < 600 ? 10 : 22;  // more would run off the page, so copies are then listed by name
const MOST_LEVEL_HEADINGS = innerWidth < 600 ? 2 : 5;  // more are turned on their side
const todayRoutes = data.marks.Today === undefined ? null : route(data.marks.Today);
const todayMeans = todayRoutes && new Map(byUser(todayRoutes.calls).map((user) => [user.name, user.mean]));

// By user centre, then by location or NOWHERE: the number of calls.
function trafficOf(calls) {
  const traffic = new Map();
  for (const { user, location, count } of calls) {
    const flows = traffic.get(user) ?? traffic.set(user, new Map()).get(user);
    flows.set(location, (flows.get(location) ?? 0) + count);
  }
  return traffic;
}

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

// Each row is a name and its cells. A column with nothing in it is left out, and so is a table with no row.
function showTable(id, [first, ...headings], rows) {
  const isKept = (_, i) => rows.some(([, ...cells]) => cells[i].textContent || cells[i].childElementCount);
  const header = headings.filter(isKept).map((text) => html("th", { scope: "col" }, text));
  const kept = headings.map(isKept);
  byId(id).replaceChildren(
    html("thead", {}, html("tr", {}, html("th", { class: "left", scope: "col" }, first), ...header)),
    fill(html("tbody", {}), {}, rows.map(([name, ...cells]) =>
      html("tr", {}, html("th", { scope: "row" }, name), ...cells.filter((_, i) => kept[i])))));
  byId(id).parentElement.hidden = !rows.length;
}

function showGrid(copies) {
  const before = todayRoutes?.copies ?? copies, columns = inUse([...copies, ...before]);
  const signs = { "": "", on: "●", add: "+", remove: "−" };
  const stateOf = (a, j) => {
    if (copies[a].includes(j)) return before[a].includes(j) ? "on" : "add";
    return before[a].includes(j) ? "remove" : "";
  };
  if (columns.length > MOST_GRID_COLUMNS) {
    const named = (a, j) => html("span", { class: stateOf(a, j) }, signs[stateOf(a, j)] + " " + data.locations[j]);
    showTable("grid", ["", ""], data.services.map((name, a) =>
      [name, html("td", { class: "list" }, ...inUse([copies[a], before[a]]).map((j) => named(a, j)))]));
    return;
  }
  const style = columns.length > MOST_LEVEL_HEADINGS ? { class: "turned" } : {};
  showTable("grid", ["", ...columns.map((j) => html("span", style, data.locations[j]))], data.services.map((name, a) =>
    [name, ...columns.map((j) => html("td", { class: stateOf(a, j) }, signs[stateOf(a, j)]))]));
}

function showPrimaries({ copies }) {
  byId("primaries").replaceChildren(...[...primaries].flatMap(([a, { store, majority }]) => copies[a].map((j) => {
    const members = copies[store].length, [heir] = copiesLeft(copies, j)[a];
    const commit = majority && members > 1 ? `on a majority, ${(members >> 1) + 1} of ${members} copies` : "locally";
    const move = heir === undefined ? "it has nowhere to move" : "it moves to " + data.locations[heir];
    return html("p", {}, `The primary of ${data.services[store]}, ${data.services[a]}, is at ${data.locations[j]} `
      + `and commits ${commit}; in an outage there, ${move}.`);
  })));
}

function showLoads(sizes) {
  if (!data.sizing) return;
  const cell = (text, attributes = {}) => html("td", attributes, text);
  const headings = ["Copy", "Instances", "Calls", "Utilisation", "Worst outage", "Instances needed then", "Utilisation then"];
  showTable("loads", headings, sizes.map((row) => {
    const isHit = row.outage !== NOWHERE, alarm = row.isOverloaded ? { class: "lost" } : {};
    return [
      data.services[row.service] + " at " + data.locations[row.location],
      cell(amount(row.instances)),
      cell(amount(row.calls)),
      cell(utilisation(row.utilisation)),
      cell(isHit ? data.locations[row.outage] : ""),
      cell(isHit ? amount(row.outageInstances) : "", alarm),
      cell(isHit ? utilisation(row.outageUtilisation) : "", alarm)];
  }));
  const spare = sizes.filter((row) => row.spare), count = sum(spare.map((row) => row.spare));
  const price = Object.hasOwn(data.singulars, data.costUnit) ? ""
    : ", at " + amount(sum(spare.map((row) => row.spare * row.price)), data.costUnit);
  byId("spare").textContent = count ? `This plan keeps ${counted(count, "spare instance")}${price}.` : "";
}

function showUsers(routes) {
  const users = byUser(routes.calls).sort((a, b) => b.mean - a.mean || 0);
  const isUneven = users.some((user) => wait(user.worst) !== wait(user.mean));
  const longest = largest(users.map((user) => user.mean).filter(Number.isFinite)) || 1;
  const isCompared = todayMeans && users.some((user) => user.mean !== todayMeans.get(user.name));
  showTable("users", ["User centre", "Mean", "", "Today", "Slowest service"], users.map((user) => [
    user.name,
    html("td", {}, wait(user.mean)),
    html("td", { class: "bar" }, html("div", { style: "width:" + Math.min(100, 100 * user.mean / longest) + "%" })),
    html("td", {}, isCompared ? wait(todayMeans.get(user.name)) : ""),
    html("td", { title: data.services[user.slowest] }, isUneven ? wait(user.worst) : "")]));
}
