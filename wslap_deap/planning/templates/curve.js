// The curve of cost against latency. It is drawn in screen pixels, so that its text keeps its size on a phone.
const drawable = data.points.map((_, plan) => plan).filter((plan) => !data.points[plan].includes(null));
const ring = svg("circle", { class: "chosen", r: 9 });
let position;  // of a plan on the curve as last drawn

function axis(values, from, to, pixelsPerTick, leastStep) {
  const low = Math.min(...values), high = Math.max(...values);
  const rough = ((high - low) || high || 1) / Math.max(Math.abs(to - from) / pixelsPerTick, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(power * [1, 2, 5, 10].find((factor) => factor * power >= rough), leastStep);
  const first = Math.floor(low / step), count = Math.max(Math.ceil(high / step) - first, 1);
  return {
    ticks: Array.from({ length: count + 1 }, (_, i) => (first + i) * step),
    at: (value) => from + (to - from) * (value / step - first) / count,
  };
}

function drawCurve() {
  const curve = byId("curve"), width = curve.getBoundingClientRect().width, height = Math.min(Math.max(0.8 * width, 240), 380);
  const box = { left: 58, right: width - 12, top: 16, bottom: height - 44 };
  const [costs, waits] = [0, 1].map((objective) => drawable.map((plan) => data.points[plan][objective]));
  const across = axis(costs, box.left, box.right, 85, Object.hasOwn(data.singulars, data.costUnit) ? 1 : 0);
  const up = axis(waits, box.bottom, box.top, 45, 0);
  const tick = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 8 });
  position = (plan) => [across.at(data.points[plan][0]), up.at(data.points[plan][1])];
  fill(curve, { viewBox: [0, 0, width, height].join(" ") }, []).replaceChildren();
  for (const value of across.ticks) {
    const x = across.at(value), anchor = x > box.right - 1 ? "end" : "middle";
    curve.append(svg("line", { class: "rule", x1: x, x2: x, y1: box.top, y2: box.bottom }),
      svg("text", { x: anchor === "end" ? x + 10 : x, y: box.bottom + 18, "text-anchor": anchor }, tick(value)));
  }
  for (const value of up.ticks) {
    const y = up.at(value);
    curve.append(svg("line", { class: "rule", x1: box.left, x2: box.right, y1: y, y2: y }),
      svg("text", { x: box.left - 8, y: y + 4, "text-anchor": "end" }, tick(value)));
  }
  const points = Array.from({ length: data.onCurve }, (_, plan) => position(plan));
  curve.append(
    svg("text", { x: (box.left + box.right) / 2, y: height - 6, "text-anchor": "middle" }, data.axes[0]),
    svg("text", { transform: `translate(12 ${(box.top + box.bottom) / 2}) rotate(-90)`, "text-anchor": "middle" },
      data.axes[1]),
    svg("path", { class: "line", d: points.map(([x, y], i) => (i ? "H" + x + "V" + y : "M" + x + " " + y)).join("") }),
    ...points.map(([cx, cy]) => svg("circle", { class: "point", cx, cy, r: points.length > 100 ? 1 : 3 })));
  for (const [name, plan] of Object.entries(data.marks)) {
    if (!drawable.includes(plan) || (name !== "Today" && plan !== data.answer)) continue;
    const [cx, cy] = position(plan), flip = cx > box.right - 120;
    const y = name === "Today" && cy < box.bottom - 24 ? cy + 18 : Math.max(cy - 10, 12);
    curve.append(svg("circle", { class: name === "Today" ? "mark today" : "mark", cx, cy, r: 5.5 }),
      svg("text", { class: "label", x: cx + (flip ? -12 : 12), y, "text-anchor": flip ? "end" : "start" }, name));
  }
  curve.append(ring);
}

function ringPlan(plan) {
  const [cx, cy] = drawable.includes(plan) ? position(plan) : [-99, -99];
  fill(ring, { cx, cy }, []);
}

function planNearest(event) {
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(byId("curve").getScreenCTM().inverse());
  const distance = (plan) => Math.hypot(position(plan)[0] - at.x, position(plan)[1] - at.y);
  return drawable.reduce((best, plan) => (distance(plan) < distance(best) ? plan : best));
}
