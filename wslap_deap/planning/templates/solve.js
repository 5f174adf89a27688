// Which plan and which outage are on show, and the controls that choose them.
let chosen, routes, sizes, lost = NOWHERE;

function show(plan) {
  [chosen, routes] = [plan, route(plan)];
  sizes = data.sizing ? loads(routes) : [];
  const found = outages(routes);
  for (const button of document.querySelectorAll("[data-plan]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.plan) === plan);
  }
  showFigures(plan, found);
  showSlider(plan);
  ringPlan(plan);
  showGrid(routes.copies);
  showPrimaries(routes);
  showOutages(found, sizes);
  showLoads(sizes);
  showUsers(routes);
  lose(inUse(routes.copies).includes(lost) ? lost : NOWHERE);
}

function lose(location) {
  lost = location;
  const then = lost === NOWHERE ? routes : without(routes, lost);
  showOutage(lost, routes, then, sizes);
  showMap(lost, routes, then);
}

// A plan off the curve, such as today's, leaves the slider faded at the dearest plan that costs no more.
function showSlider(plan) {
  const slider = byId("slider"), cost = data.points[plan][0] ?? Infinity;
  const near = data.points.slice(0, data.onCurve).findLastIndex(([each]) => each <= cost);
  slider.value = plan < data.onCurve ? plan : Math.max(near, 0);
  slider.classList.toggle("aside", plan >= data.onCurve);
  slider.setAttribute("aria-valuetext", ["chosen", "cost", "latency"].map((id) => byId(id).textContent).join(", "));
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

function showFigures(plan, found) {
  const { copies, calls } = routes, name = Object.keys(data.marks).find((each) => data.marks[each] === plan);
  const parts = billOf(plan).map(([item, part]) => amount(part, data.costUnit) + " for " + item);
  const instances = data.sizing ? ", with " + counted(sum(sizes.map((row) => row.instances)), "instance") : "";
  const size = `${counted(copies.flat().length, "copy", "copies")} at ${counted(inUse(copies).length, "location")}`;
  const figures = {
    chosen: name ?? `Plan ${plan + 1} of ${data.onCurve}`,
    cost: amount(data.points[plan][0], data.costUnit),
    latency: wait(data.points[plan][1] ?? Infinity),
    p95: wait(percentile(calls, 95)),
    harm: harmOf(found, sizes),
    bill: `${size}${instances}.` + (parts.length ? ` The bill: ${parts.join(", ")}.` : ""),
  };
  for (const [id, text] of Object.entries(figures)) byId(id).textContent = text;
}

// The choice is kept in the history, so that Back returns to it. A report written anew at the address starts afresh.
const stampOf = (plan) => JSON.stringify([data.points.length, data.marks, data.points[plan]]);
const remember = () => history.replaceState({ plan: chosen, stamp: stampOf(chosen) }, "");
const recalled = ({ plan, stamp }) => (stamp === stampOf(plan) ? plan : data.answer);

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

addEventListener("click", ({ target: { dataset } }) => {
  if (dataset?.plan) choose(Number(dataset.plan));
  if (dataset?.lost) lose(Number(dataset.lost) === lost ? NOWHERE : Number(dataset.lost));
});
byId("fonts").hidden = !lacksFont([...data.services, ...data.locations, ...data.users]);
byId("slider").max = data.onCurve - 1;
byId("slider").addEventListener("input", (event) => show(Number(event.target.value)));
byId("slider").addEventListener("change", remember);
byId("curve").addEventListener("click", (event) => choose(planNearest(event)));
byId("download").addEventListener("click", () => download("", "plan.csv"));
byId("excel").addEventListener("click", () => download("\ufeff", "plan-excel.csv"));
byId("excel").hidden = ![...data.services, ...data.locations].some((name) => /[^\0-\x7f]/.test(name));
byId("service")?.append(...["All services", ...data.services].map((name) => html("option", {}, name)));
byId("service")?.addEventListener("change", () => lose(lost));
addEventListener("pageshow", () => showSlider(chosen));  // whatever value the browser has put back
addEventListener("resize", () => {
  drawCurve();
  ringPlan(chosen);
  lose(lost);
});
drawCurve();
show(recalled(history.state ?? {}));
