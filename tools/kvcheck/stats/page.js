// Draws the page from its data. Keys are users' text, so nothing here ever parses markup.
"use strict";

/** @typedef {{keys: number, elements: number, bytes: number, estimated_memory_bytes: number}} Totals */
/** @typedef {Totals & {prefix: string, children: Prefix[], parent?: Prefix, isRest?: boolean}} Prefix */
/** @typedef {{x: number, y: number, width: number, height: number}} Box */

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
const data = JSON.parse(byId("data").textContent);

/** @param {string} tag @param {object} properties @param {...(Node|string)} children */
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @param {number} number */
const count = (number) => number.toLocaleString("en-US");

/** @param {number} bytes */
function size(bytes) {
  let unit = 0;
  for (; bytes >= 1023.95; bytes /= 1024) ++unit;
  return unit === 0 ? `${bytes} B` : `${bytes.toFixed(1)} ${"KMGTPE"[unit - 1]}iB`;
}

/** @param {number} change @param {(number: number) => string} show */
const signed = (change, show) => (change === 0 ? "0" : (change > 0 ? "+" : "−") + show(Math.abs(change)));

/** @param {number} ms */
function time(ms) {
  const date = new Date(ms);
  return isNaN(date.getTime()) ? String(ms) : date.toISOString().replace("T", " ").replace(/\.\d+Z/, " UTC");
}

/** Bytes that are not UTF-8 come as an object. @param {string|object} value */
const text = (value) => (typeof value === "string" ? value : "(not text)");

function drawHeadline() {
  document.title = byId("title").textContent = text(data.path);
  byId("origin").textContent = [
    { rdb: `RDB version ${data.rdb_version}`, aof: "AOF" }[data.kind] ?? `Larder ${data.kind}`,
    data.written_by && `written by ${text(data.written_by)}`,
    data.written_at_ms && time(data.written_at_ms),
  ].filter(Boolean).join(" · ");
  const figures = [
    ["Keys", count(data.keys), `${count(data.elements)} elements`],
    ["Data", size(data.bytes), "keys and contents, uncompressed"],
    ["Estimated memory", size(data.estimated_memory_bytes), data.memory_model === "Larder" ? "in Larder" : `in a ${data.memory_model} server`],
    ["Never expires", size(data.never_expiring.bytes), `of data, in ${count(data.never_expiring.keys)} keys`],
  ];
  if (data.growth) {
    const { since, estimated_memory_bytes: memory, keys_added: added, keys_removed: removed } = data.growth;
    figures.push(["Growth", signed(memory, size), `since ${text(since.path)}, with ${count(added)} keys added and ${count(removed)} removed`]);
  }
  for (const [name, figure, note] of figures) {
    byId("headline").append(make("div", {}, make("dt", {}, name), make("dd", {}, figure), make("small", {}, note)));
  }
}

/** The rows come depth first. @returns {Prefix} */
function buildTree() {
  const root = { ...data, prefix: "All keys", children: [] };
  const path = [root];
  for (const row of data.prefixes) {
    path[row.depth].children.push((path[row.depth + 1] = { ...row, children: [] }));
  }
  /** @param {Prefix} node */
  const tidy = (node) => {
    node.children = node.children.map((child) => {
      while (child.children[0]?.keys === child.keys) child = child.children[0];
      return child;
    });
    const rest = { prefix: "others", children: [], isRest: true };
    for (const measure of ["keys", "elements", "bytes", "estimated_memory_bytes"]) {
      rest[measure] = node.children.reduce((left, child) => left - child[measure], node[measure]);
    }
    if (node.children.length > 0 && rest.keys > 0) node.children.push(rest);
    for (const child of node.children) tidy(Object.assign(child, { parent: node }));
    return node;
  };
  return tidy(root);
}

/**
 * Shares a box among nodes, in strips that keep each tile near to square.
 * @param {Prefix[]} nodes @param {Box} box @returns {[Prefix, Box][]}
 */
function layOut(nodes, { x, y, width, height }) {
  const measure = byId("measure").value;
  const left = nodes.filter((node) => node[measure] > 0).sort((a, b) => b[measure] - a[measure]);
  const scale = (width * height) / left.reduce((sum, node) => sum + node[measure], 0);
  const areas = left.map((node) => node[measure] * scale);
  const tiles = [];
  for (let first = 0; first < left.length; ) {
    const side = Math.min(width, height);
    const worstShape = (last, sum) => Math.max((side ** 2 * areas[first]) / sum ** 2, sum ** 2 / (side ** 2 * areas[last]));
    let end = first + 1;
    let sum = areas[first];
    for (; end < left.length && worstShape(end, sum + areas[end]) <= worstShape(end - 1, sum); ++end) sum += areas[end];
    const depth = sum / side;
    const isColumn = width >= height;
    for (let along = 0; first < end; along += areas[first++] / depth) {
      const length = areas[first] / depth;
      tiles.push([left[first], isColumn ? { x, y: y + along, width: depth, height: length } : { x: x + along, y, width: length, height: depth }]);
    }
    if (isColumn) [x, width] = [x + depth, width - depth];
    else [y, height] = [y + depth, height - depth];
  }
  return tiles;
}

/** @param {HTMLElement} element @param {Box} box */
function place(element, { x, y, width, height }) {
  Object.assign(element.style, { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` });
  return element;
}

const ruler = document.createElement("canvas").getContext("2d");

/**
 * The first of the texts that fits, or else as much of the last as does. Empty if little would.
 * @param {string[]} texts @param {number} width @param {string} font @param {boolean} mayShorten
 */
function fit(texts, width, font, mayShorten) {
  ruler.font = `${font} system-ui, sans-serif`;
  const fits = (/** @type {string} */ label) => ruler.measureText(label).width <= width;
  const letters = [...texts.at(-1)];
  const shortened = letters.map((_, cut) => letters.slice(0, letters.length - cut).join("") + "…").slice(1, -2);
  return [...texts, ...(mayShorten ? shortened : [])].find(fits) ?? "";
}

/** Its whole name, and then without its parent's. @param {Prefix} node */
function namesOf({ prefix, parent }) {
  return parent.parent && prefix.startsWith(parent.prefix) ? [prefix, "…" + prefix.slice(parent.prefix.length)] : [prefix];
}

/** @param {Prefix} node @param {Box} box @param {number} hue */
function makeTile(node, box, hue) {
  const zooms = node.children.length > 0;
  const figures = `${size(node.bytes)} · ${count(node.keys)} ${node.keys === 1 ? "key" : "keys"}`;
  const tile = make(zooms ? "button" : "div", {
    className: "tile",
    title: `${node.prefix}\n${figures}\nEstimated memory: ${size(node.estimated_memory_bytes)}`,
    onclick: () => zooms && drawTreemap(node),
  });
  const isTiny = box.width < 36 || box.height < 29;
  for (const [name, applies] of Object.entries({ zooms, rest: node.isRest, tiny: isTiny })) tile.classList.toggle(name, !!applies);
  tile.style.setProperty("--hue", String(hue));
  if (!isTiny) tile.append(make("b", {}, fit(namesOf(node), box.width - 15, "bold 14px", true)));
  if (!isTiny && box.height > 46) tile.append(make("small", {}, fit([figures, size(node.bytes)], box.width - 15, "12px", false)));
  if (box.width > 90 && box.height > 90) {
    for (const [child, inner] of layOut(node.children, { x: 4, y: 46, width: box.width - 10, height: box.height - 52 })) {
      const label = inner.height > 22 ? fit(namesOf(child), inner.width - 11, "12px", true) : "";
      if (inner.width > 10 && inner.height > 6) tile.append(place(make("span", { className: "inner", title: child.prefix }, label), inner));
    }
  }
  return place(tile, box);
}

let zoomed = buildTree();

/** @param {Prefix} node */
function drawTreemap(node) {
  zoomed = node;
  const trail = byId("trail");
  trail.replaceChildren();
  for (let step = node; step; step = step.parent) {
    const target = step;
    trail.prepend(step.parent ? " › " : "", make("button", { disabled: step === node, onclick: () => drawTreemap(target) }, step.prefix));
  }
  const map = byId("treemap");
  const tiles = layOut(node.children, { x: 0, y: 0, width: map.clientWidth, height: map.clientHeight });
  map.replaceChildren(...tiles.map(([child, box]) => makeTile(child, box, 210 + node.children.indexOf(child) * 47)));
}

/** @param {string} title @param {string[]} heads @param {(Node|string)[][]} rows @param {string} into */
function addChart(title, heads, rows, into = "charts") {
  if (rows.length === 0) return;
  const rowOf = (tag, cells) => make("tr", {}, ...cells.map((cell, i) => make(tag, { className: i === 0 ? "text label" : cell instanceof Node ? "gauge" : "" }, cell)));
  const table = make("table", {}, rowOf("th", heads), ...rows.map((cells) => rowOf("td", cells)));
  byId(into).append(make("section", { className: "scroll" }, make("h2", {}, title), table));
}

/** @param {number} value @param {number} most */
function gauge(value, most) {
  const bar = make("div", {});
  bar.style.width = value > 0 ? `max(2px, ${(100 * value) / most}%)` : "0";
  return bar;
}

/** @param {string} title @param {(Totals & {label: string})[]} rows @param {"keys"|"bytes"} measure */
function addTotals(title, rows, measure) {
  const most = Math.max(1, ...rows.map((row) => row[measure]));
  addChart(title, ["", "Keys", "Data", "Est. memory", ""], rows.map((row) =>
    [row.label, count(row.keys), size(row.bytes), size(row.estimated_memory_bytes), gauge(row[measure], most)]));
}

/** @param {string} title @param {(Totals & {label: string, after: Totals})[]} rows */
function addChanges(title, rows) {
  const most = Math.max(1, ...rows.map((row) => row.estimated_memory_bytes));
  addChart(title, ["", "Keys", "Elements", "Est. memory", "Now", ""], rows.map((row) => [
    row.label, signed(row.keys, count), signed(row.elements, count), signed(row.estimated_memory_bytes, size),
    size(row.after.estimated_memory_bytes), gauge(row.estimated_memory_bytes, most),
  ]), "growth");
}

function drawGrowth() {
  const { prefixes, types, grown, shrunk } = data.growth;
  const mostRows = 15;
  const leaves = prefixes.filter((row, i) => !(prefixes[i + 1]?.depth > row.depth));
  const largest = (rows) => rows
    .sort((a, b) => Math.abs(b.estimated_memory_bytes) - Math.abs(a.estimated_memory_bytes)).slice(0, mostRows)
    .sort((a, b) => b.estimated_memory_bytes - a.estimated_memory_bytes);
  const ofKey = (row) => ({ ...row, label: row.db === 0 ? row.key : `${row.key} (db ${row.db})` });
  addChanges("Growth by prefix", largest(leaves).map((row) => ({ ...row, label: row.prefix })));
  addChanges("Growth by type", largest(Object.entries(types).map(([label, row]) => ({ ...row, label }))));
  addChanges("Keys that grew most", grown.map(ofKey));
  addChanges("Keys that shrank most", shrunk.map(ofKey));
  byId("growth").hidden = false;
}

function drawCharts() {
  addChart("Hottest keys", ["", "Db", "Est. memory", "Frequency", ""], data.hottest.map((row) =>
    [row.key, String(row.db), size(row.estimated_memory_bytes), count(row.frequency), gauge(row.frequency, data.hottest[0].frequency)]));
  addTotals("Types and encodings", data.encodings.map((row) => ({ ...row, label: `${row.type}, ${row.encoding}` })), "bytes");
  addTotals("Size of a key", data.sizes, "keys");
  addTotals("Time to expiry", [...data.times_to_expiry, { ...data.never_expiring, label: "never" }], "keys");
  addTotals("Databases", data.databases.map((row) => ({ ...row, label: String(row.db) })), "bytes");
  addTotals("Idle time", data.idle_times, "keys");
  addTotals("Frequency counter", data.frequencies, "keys");
  addChart("Just past a threshold", ["", "Default", "Raised to", "Keys", "Est. saving"],
    data.thresholds.map((row) => [row.setting, count(row.default), count(row.raise_to), count(row.keys), size(row.estimated_saving_bytes)]));
}

const columns = [
  { head: "Key", field: "key", show: String, style: "text name" },
  { head: "Db", field: "db", show: String },
  { head: "Type", field: "type", show: String, style: "text" },
  { head: "Encoding", field: "encoding", show: String, style: "text" },
  { head: "Elements", field: "elements", show: count },
  { head: "Data", field: "bytes", show: size },
  { head: "Est. memory", field: "estimated_memory_bytes", show: size },
  { head: "Expires", field: "expires_at_ms", show: (ms) => (ms === null ? "never" : time(ms)) },
];
const rowsAtOnce = 50;
const order = { field: "estimated_memory_bytes", sign: -1, limit: rowsAtOnce };

function drawKeys() {
  const wanted = byId("search").value.toLowerCase();
  const valueOf = (row) => row[order.field] ?? Infinity;
  const rows = data.biggest_by_memory
    .filter((row) => row.key.toLowerCase().includes(wanted))
    .sort((a, b) => order.sign * (Number(valueOf(a) > valueOf(b)) - Number(valueOf(a) < valueOf(b))));
  const table = byId("keys");
  table.querySelector("tbody").replaceChildren(...rows.slice(0, order.limit).map((row) =>
    make("tr", {}, ...columns.map(({ field, show, style = "" }) => make("td", { className: style }, show(row[field]))))));
  table.querySelectorAll("th").forEach((head, i) => {
    head.setAttribute("aria-sort", columns[i].field !== order.field ? "none" : order.sign > 0 ? "ascending" : "descending");
  });
  const listed = data.biggest_by_memory.length === data.keys ? `all ${count(data.keys)} keys` : `the ${count(data.biggest_by_memory.length)} biggest of ${count(data.keys)} keys`;
  byId("shown").textContent = wanted ? `${count(rows.length)} found among ${listed}` : `Lists ${listed}`;
  byId("more").hidden = rows.length <= order.limit;
}

for (const { head, field, style = "" } of columns) {
  const sort = () => {
    order.sign = order.field === field ? -order.sign : style ? 1 : -1;
    order.field = field;
    drawKeys();
  };
  byId("keys").querySelector("tr").append(make("th", { className: style }, make("button", { onclick: sort }, head)));
}
byId("search").oninput = drawKeys;
byId("more").onclick = () => {
  order.limit *= 4;
  drawKeys();
};
byId("measure").onchange = window.onresize = () => drawTreemap(zoomed);

drawHeadline();
if (data.growth) drawGrowth();
drawCharts();
drawKeys();
drawTreemap(zoomed);
