// Blues up to the limit of ok, then oranges. For a change, strong where it is real, and pale where its interval holds 0.
const PRECISION = ["#2166ac", "#67a9cf", "#d1e5f0", "#fee0b6", "#f1a340", "#b35806"];
const CHANGES = { breaks: [0.5, 1.5, 2.5], colours: ["#2166ac", "#d1e5f0", "#fee0b6", "#b35806"], labels: ["fell", "unclear fall", "unclear rise", "rose"] };
const percent = fixed(1);

function precisionScale([ok, caution]) {
  return { breaks: [ok / 3, (2 * ok) / 3, ok, (ok + caution) / 2, caution].map((cut) => Number(cut.toPrecision(3))), colours: PRECISION };
}

function changeClasses(indicator) {
  return indicator.change.map((value, i) => (value === null ? null : { d: 0, u: 3 }[indicator.verdict[i]] ?? (value < 0 ? 1 : 2)));
}

function describe(indicator, i) {
  const at = (key) => figure(indicator[key][i]);
  return [
    nameOf(i),
    `Estimate ${at("estimate")} (${at("lower")} to ${at("upper")})`,
    `${indicator.judged === "se" ? `Standard error ${at("se")}` : `CV ${percent(indicator.cv[i])}%`}: ${QUALITY[indicator.quality[i]]}`,
    indicator.direct[i] === null ? "No sample" : `Direct ${at("direct")}, CV ${percent(indicator.directCv[i])}%` + (indicator.n[i] ? `, n = ${at("n")}` : ""),
    ...(indicator.change && indicator.change[i] !== null ? [`${MARKS[indicator.verdict[i]] ?? ""}Change ${at("change")} (${at("changeLower")} to ${at("changeUpper")})`] : []),
  ].join("\n");
}

function setUpMaps(section, indicator, choose) {
  section.querySelector(".maps").classList.toggle("broad", map.width > 1.25 * map.height);
  const levels = levelScale([...indicator.direct, ...indicator.estimate]);
  const scales = { [indicator.judged]: precisionScale(indicator.limits), change: CHANGES };
  for (const canvas of section.querySelectorAll("canvas")) {
    const key = canvas.dataset.value, isPlain = key === "change" || (key === "direct" && indicator.modelled);
    const marked = (i) => (isPlain ? [] : [indicator.direct[i] === null, indicator.quality[i] === "s"]);
    drawMap(canvas, scales[key] ?? levels, key === "change" ? changeClasses(indicator) : indicator[key], marked);
    listen(canvas, (i) => describe(indicator, i), choose);
  }
}

function columnsOf(indicator) {
  const sizes = indicator.estimate.filter(Boolean).map(Math.abs).sort((a, b) => a - b);
  const level = fixed(Math.min(Math.max(3 - Math.floor(Math.log10(sizes[sizes.length >> 1] ?? 1)), 0), 15));
  return [
    ["Area", data.ids], ["Name", data.names], ["Records", indicator.n.some(Boolean) && indicator.n, (value) => figure(value)],
    ["Direct", indicator.modelled && indicator.direct, level], ["Direct CV, %", indicator.modelled && indicator.directCv, percent],
    ["Estimate", indicator.estimate, level], ["Lower", indicator.lower, level], ["Upper", indicator.upper, level],
    indicator.judged === "se" ? ["Standard error", indicator.se, level] : ["CV, %", indicator.cv, percent],
    ["Change", indicator.change, (value, i) => (MARKS[indicator.verdict[i]] ?? "") + (value > 0 ? "+" : "") + level(value)],
    ["± of the change", indicator.change?.map((value, i) => (value === null ? null : indicator.changeUpper[i] - value)), level],
    ["Quality", [...indicator.quality].map((q) => QUALITY[q])],
  ];
}

start((section, indicator) => {
  const choose = indicator.series && ((i) => {
    section.querySelector(".chosen").textContent = nameOf(i);
    drawSeries(section.querySelector("svg.series"), indicator.series, i);
  });
  if (map) setUpMaps(section, indicator, choose);
  // First the area whose change is clearest.
  const { change = [], changeUpper } = indicator, clarity = change.map((value, i) => Math.abs(value / (changeUpper[i] - value)) || 0);
  choose?.(clarity.reduce((best, value, i) => (value > clarity[best] ? i : best), 0));
  return setUpTable(section, indicator, columnsOf(indicator), choose && ((i) => {
    choose(i);
    section.querySelector(".changes").scrollIntoView({ block: "nearest" });
  }));
});
