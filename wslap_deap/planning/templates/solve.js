// Which plan is on show, and the controls that choose it.
let chosen, routes, sizes;

function show(plan) {
  [chosen, routes] = [plan, route(copiesOf(plan))];
  sizes = data.sizing ? loads(routes) : [];
  const names = Object.keys(data.marks).filter((name) => data.marks[name] === plan);
  byId("chosen").textContent = names.join(", ") || "Plan " + (plan + 1) + " of " + data.onCurve;
  for (const button of byId("marks").children) button.setAttribute("aria-pressed", names.includes(button.textContent));
  showSlider(plan);
  showFigures(plan);
  ringPlan(plan);
  showMap(routes);
  showGrid(routes.copies);
  showPrimaries(routes);
  showOutages(routes, sizes);
  showLoads(sizes);
  showUsers(routes);
}

// A plan off the curve, such as today's, leaves the slider faded at the dearest plan that costs no more.
function showSlider(plan) {
  const slider = byId("slider"), cost = data.points[plan][0] ?? Infinity;
  const near = data.points.slice(0, data.onCurve).findLastIndex(([each]) => each <= cost);
  slider.value = plan < data.onCurve ? plan : Math.max(near, 0);
  slider.classList.toggle("aside", plan >= data.onCurve);
  const figures = [amount(data.points[plan][0], data.costUnit), wait(data.points[plan][1] ?? Infinity)];
  byId("brief").textContent = byId("chosen").textContent + ": " + figures.join(", ");
  slider.setAttribute("aria-valuetext", byId("brief").textContent);
}

// The data leaves out the items that follow from the routes.
function billOf(plan) {
  const routed = {
    copies: () => sum(sizes.map((row) => row.instances * row.price)),
    usage: () => sum(routes.calls.map((call) => call.count * call.spend)),
    transfer: () => transferCost(routes),
  };
  return Object.entries(data.bill).map(([item, amounts]) => [item, amounts ? amounts[plan] : routed[item]()]);
}

function showFigures(plan) {
  const { copies, calls } = routes;
  const parts = billOf(plan).map(([item, part]) => amount(part, data.costUnit) + " for " + item);
  const figures = {
    cost: amount(data.points[plan][0], data.costUnit),
    latency: wait(data.points[plan][1] ?? Infinity),
    p95: wait(percentile(calls, 95)),
    slowest: wait(largest(calls.map((call) => call.wait))),
    copies: amount(copies.flat().length),
    instances: amount(sum(sizes.map((row) => row.instances))),
    locations: amount(inUse(copies).length),
    bill: parts.length ? "The bill: " + parts.join(", ") + "." : "",
  };
  for (const [id, text] of Object.entries(figures)) byId(id).textContent = text;
}

// The choice is kept in the history, so that Back returns to it. A report written anew at the address starts afresh.
const stampOf = (plan) => JSON.stringify([data.points.length, data.marks, data.points[plan]]);
const remember = () => history.replaceState({ plan: chosen, stamp: stampOf(chosen) }, "");
const recalled = ({ plan, stamp }) => (stamp === stampOf(plan) ? plan : data.marks.Recommended);

function choose(plan) {
  show(plan);
  remember();
}

// Excel takes a CSV file for UTF-8 only if it starts with a byte order mark, which other programs trip over.
function download(mark, name) {
  const quoted = (text) => (/[",\r\n]/.test(text) ? '"' + text.replaceAll('"', '""') + '"' : text);
  const rows = routes.copies.flatMap((locations, service) =>
    locations.map((j) => [quoted(data.csvServices[service]), quoted(data.csvLocations[j])]));
  sizes.forEach((size, i) => rows[i].push(size.instances));
  const header = ["service", "location", ...(data.sizing ? ["instances"] : [])];
  const lines = [header, ...rows].map((row) => row.join(",") + "\n");
  const href = URL.createObjectURL(new Blob([mark, ...lines], { type: "text/csv" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

for (const [name, plan] of Object.entries(data.marks)) {
  byId("marks").appendChild(html("button", { type: "button" }, name)).addEventListener("click", () => choose(plan));
}
byId("slider").max = data.onCurve - 1;
byId("slider").addEventListener("input", (event) => show(Number(event.target.value)));
byId("slider").addEventListener("change", remember);
byId("curve").addEventListener("click", (event) => choose(planNearest(event)));
byId("download").addEventListener("click", () => download("", "plan.csv"));
byId("excel").addEventListener("click", () => download("\ufeff", "plan-excel.csv"));
byId("excel").hidden = ![...data.services, ...data.locations].some((name) => /[^\0-\x7f]/.test(name));
byId("service")?.append(...["All services", ...data.services].map((name) => html("option", {}, name)));
byId("service")?.addEventListener("change", () => showMap(routes));
addEventListener("pageshow", () => showSlider(chosen));  // whatever value the browser has put back
addEventListener("resize", () => {
  drawCurve();
  ringPlan(chosen);
  showMap(routes);
});
drawCurve();
show(recalled(history.state ?? {}));
