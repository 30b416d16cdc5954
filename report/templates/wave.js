const data = JSON.parse(document.getElementById("data").textContent);
const map = data.paths && readShapes(data.paths);
const tip = document.getElementById("tip");
const QUALITY = { o: "ok", c: "caution", s: "suppressed" };
const PAGE = data.ids.length <= 60 ? 60 : 25, PRINTED = 1000;
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const percent = (value) => (value === null ? "–" : value.toFixed(1));

const nameOf = (i) => (data.names?.[i] && data.names[i] !== data.ids[i] ? `${data.names[i]} (${data.ids[i]})` : data.ids[i]);
const MARKS = { u: "▲ ", d: "▼ " };

function describe(indicator, i) {
  const at = (key) => figure(indicator[key][i]);
  return [
    nameOf(i),
    `Estimate ${at("estimate")} (${at("lower")} to ${at("upper")})`,
    `CV ${percent(indicator.cv[i])}%: ${QUALITY[indicator.quality[i]]}`,
    indicator.direct[i] === null ? "No sample" : `Direct ${at("direct")}, CV ${percent(indicator.directCv[i])}%` + (indicator.n[i] ? `, n = ${at("n")}` : ""),
    ...(indicator.change && indicator.change[i] !== null ? [`${MARKS[indicator.verdict[i]] ?? ""}Change ${at("change")} (${at("changeLower")} to ${at("changeUpper")})`] : []),
  ].join("\n");
}

function choose(section, indicator, i) {
  if (!indicator.series || i < 0) return;
  section.querySelector(".chosen").textContent = nameOf(i);
  drawSeries(section.querySelector("svg.series"), indicator.series, i);
}

function setUpMaps(section, indicator) {
  section.querySelector(".maps").classList.toggle("broad", map.width > 1.25 * map.height);
  const levels = sharedScale(indicator), scales = { cv: precisionScale(data.limits), change: CHANGES };
  for (const canvas of section.querySelectorAll("canvas")) {
    const key = canvas.dataset.value;
    drawMap(canvas, map, indicator, scales[key] ?? levels, key === "change" ? changeClasses(indicator) : indicator[key]);
    canvas.onclick = (event) => choose(section, indicator, areaAt(canvas, map, event));
    canvas.onpointermove = canvas.onpointerdown = (event) => {
      const i = areaAt(canvas, map, event);
      tip.hidden = i < 0;
      if (i < 0) return;
      tip.textContent = describe(indicator, i);
      tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 8))}px`;
      tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8)}px`;
    };
    canvas.onpointerleave = (event) => { tip.hidden ||= event.pointerType === "mouse"; };
  }
}

// Returns a function that shows the table with some number of rows to a page.
function setUpTable(section, indicator) {
  const sizes = indicator.estimate.filter(Boolean).map(Math.abs).sort((a, b) => a - b);
  const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(sizes[sizes.length >> 1] ?? 1)), 0), 15);
  const level = (value) => value?.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals }).replace("-", "−") ?? "–";
  const columns = [
    ["Area", data.ids], ["Name", data.names], ["Records", indicator.n.some(Boolean) && indicator.n, (value) => figure(value)],
    ["Direct", indicator.modelled && indicator.direct, level], ["Direct CV, %", indicator.modelled && indicator.directCv, percent],
    ["Estimate", indicator.estimate, level], ["Lower", indicator.lower, level], ["Upper", indicator.upper, level], ["CV, %", indicator.cv, percent],
    ["Change", indicator.change, (value, i) => (MARKS[indicator.verdict[i]] ?? "") + (value > 0 ? "+" : "") + level(value)],
    ["± of the change", indicator.change?.map((value, i) => (value === null ? null : indicator.changeUpper[i] - value)), level], ["Quality", [...indicator.quality].map((q) => QUALITY[q])],
  ].filter(([, values]) => values);
  const [table, search, status, back, next] = ["table.areas", "input", "output", ".back", ".next"].map((q) => section.querySelector(q));
  let order = data.ids.map((_, i) => i), first = 0, words;

  function show(size = PAGE) {
    const wanted = plain(search.value.trim());
    if (wanted) words ??= data.ids.map((id, i) => plain(`${id} ${data.names?.[i] ?? ""}`));
    const rows = wanted ? order.filter((i) => words[i].includes(wanted)) : order, start = size === PAGE ? first : 0;
    table.tBodies[0].replaceChildren(...rows.slice(start, start + size).map((i) => {
      const row = document.createElement("tr");
      row.dataset.quality = QUALITY[indicator.quality[i]];
      if (indicator.series) row.onclick = () => { choose(section, indicator, i); section.querySelector(".changes").scrollIntoView({ block: "nearest" }); };
      for (const [, values, format] of columns) Object.assign(row.insertCell(), { textContent: format ? format(values[i], i) : values[i], className: format ? "" : "text" });
      return row;
    }));
    table.createCaption().textContent = size !== PAGE && rows.length > size ? `The first ${figure(size)} of ${figure(rows.length)} areas` : "";
    status.textContent = rows.length ? `${figure(start + 1)}–${figure(Math.min(start + size, rows.length))} of ${figure(rows.length)}` : "No area matches";
    back.disabled = !start;
    next.disabled = start + size >= rows.length;
  }

  for (const [title, values, format] of columns) {
    const header = table.tHead.rows[0].appendChild(document.createElement("th"));
    header.className = format ? "" : "text";
    header.appendChild(document.createElement("button")).textContent = title;
    header.onclick = () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      const compare = format ? (a, b) => a - b : new Intl.Collator(undefined, { numeric: true }).compare;
      for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      order.sort((a, b) => (values[a] === null) - (values[b] === null) || sign * compare(values[a], values[b]));
      first = 0;
      show();
    };
  }
  search.oninput = () => { first = 0; show(); };
  back.onclick = () => { first -= PAGE; show(); };
  next.onclick = () => { first += PAGE; show(); };
  show();
  return show;
}

const sections = [...document.querySelectorAll(".indicator")], tabs = [...document.querySelectorAll("nav button")], tables = [];

function prepare(k) {
  if (tables[k]) return;
  tables[k] = setUpTable(sections[k], data.indicators[k]);
  if (map) setUpMaps(sections[k], data.indicators[k]);
  // First the area whose change is clearest.
  const { change = [], changeUpper } = data.indicators[k], clarity = change.map((value, i) => Math.abs(value / (changeUpper[i] - value)) || 0);
  choose(sections[k], data.indicators[k], clarity.reduce((best, value, i) => (value > clarity[best] ? i : best), 0));
}

tabs.forEach((tab, k) => tab.addEventListener("click", () => {
  prepare(k);
  sections.forEach((section, j) => section.classList.toggle("away", j !== k));
  tabs.forEach((other, j) => other.setAttribute("aria-pressed", j === k));
}));
addEventListener("scroll", () => { tip.hidden ||= !document.querySelector("canvas:hover"); });

let closed = [];
addEventListener("beforeprint", () => {
  sections.forEach((_, k) => { prepare(k); tables[k](PRINTED); });
  closed = [...document.querySelectorAll("details:not([open])")];
  for (const details of closed) details.open = true;
});
addEventListener("afterprint", () => {
  tables.forEach((show) => show());
  for (const details of closed) details.open = false;
});
prepare(0);
