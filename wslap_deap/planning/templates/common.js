// The page's data, and how it is shown. Names reach the page only as text nodes, never as markup.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("curve").namespaceURI, tag), attributes, children);

// As `amount` and `share_text` in formatting.py.
function amount(value, unit = "") {
  if (value === null || !Number.isFinite(value)) return "undefined";
  const whole = Math.abs(value - Math.round(value)) <= data.tie * value || value >= 1e5;
  const places = whole ? 0 : 2;
  // toFixed rounds the binary value, as Python does, but for an exact half, which Python takes to the even side.
  const isHalf = value * 2 ** (places + 1) % 2 === 1;
  const digits = !whole && value < 1 ? value.toLocaleString("en-US", { maximumSignificantDigits: 3 })
    : (isHalf ? value : Number(value.toFixed(places))).toLocaleString("en-US",
      { minimumFractionDigits: places, maximumFractionDigits: places, roundingMode: "halfEven" });
  if (/^[^\p{L}/]/u.test(unit)) return unit[0] + digits + unit.slice(1);
  return (digits + " " + (digits === "1" && Object.hasOwn(data.singulars, unit) ? data.singulars[unit] : unit)).trim();
}
function shareText(share) {
  if (share > 0 && share < 0.001) return "under 0.1%";
  return share > 0.999 && share < 1 ? "over 99.9%" : Number((100 * share).toFixed(1)) + "%";
}
const wait = (value) => (value === Infinity ? "unreachable" : amount(value, data.latencyUnit));
const utilisation = (share) => (Number.isNaN(share) ? "" : Math.round(100 * share) + "%");
const counted = (count, noun, plural = noun + "s") => amount(count) + " " + (count === 1 ? noun : plural);
const someOf = (names, most) =>
  names.slice(0, most).join(", ") + (names.length > most ? " and " + (names.length - most) + " more" : "");

// A set of locations is stored as bits, and a plan's copies are a list of locations for each service.
function locationsIn(encoded) {
  const bits = atob(encoded);
  return data.locations.map((_, j) => j).filter((j) => bits.charCodeAt(j >> 3) >> (j & 7) & 1);
}
const copiesOf = (plan) => data.services.map((_, a) => locationsIn(data.rows[a][data.choices[a][plan]]));
const inUse = (copies) => [...new Set(copies.flat())].sort((a, b) => a - b);

// A letter that no font of this device has is drawn as the same box as one that does not exist.
function lacksFont(names) {
  const pen = html("canvas", { width: 24, height: 24 }).getContext("2d", { willReadFrequently: true });
  pen.font = "20px system-ui, sans-serif";
  const picture = (letter) => {
    pen.clearRect(0, 0, 24, 24);
    pen.fillText(letter, 0, 20);
    return pen.getImageData(0, 0, 24, 24).data.join();
  };
  const letters = [...new Set(names.join("").match(/(?![\0-\xff])\p{L}/gu))], box = letters.length && picture("\u{10fffd}");
  return letters.some((letter) => picture(letter) === box);
}
