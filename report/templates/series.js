// Blue for a fall and orange for a rise: strong where the change is real, and pale where its interval holds 0.
const CHANGES = { breaks: [0.5, 1.5, 2.5], colours: ["#2166ac", "#d1e5f0", "#fee0b6", "#b35806"], labels: ["fell", "unclear", "unclear", "rose"] };

function changeClasses(indicator) {
  return indicator.change.map((value, i) => (value === null ? null : { d: 0, u: 3 }[indicator.verdict[i]] ?? (value < 0 ? 1 : 2)));
}

// One area's estimates over the waves, each with its interval.
function drawSeries(svg, { waves, estimate, lower, upper }, i) {
  const [left, right, top, bottom] = [58, 408, 10, 232];
  const ends = [...lower, ...upper, ...estimate].map((wave) => wave[i]).filter((value) => value !== null);
  const [low, high] = [Math.min(...ends), Math.max(...ends)], pad = (high - low) * 0.06 || Math.abs(high) * 0.1 || 1;
  const x = (t) => left + ((t + 0.5) * (right - left)) / waves.length;
  const y = (value) => bottom - ((value - low + pad) * (bottom - top)) / (high - low + 2 * pad);
  const add = (name, attributes, text = "") => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, name));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
  };
  svg.replaceChildren();
  if (!ends.length) return add("text", { x: (left + right) / 2, y: bottom / 2 }, "No estimate");
  const rough = (high - low + 2 * pad) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  for (let k = Math.ceil((low - pad) / step); k * step <= high + pad; k++) {
    add("path", { d: `M${left} ${y(k * step)}H${right}`, stroke: NO_VALUE });
    add("text", { x: left - 6, y: y(k * step) + 4, class: "end" }, figure(k * step + 0, 6));
  }
  const every = Math.ceil((waves.length * (Math.max(...waves.map((wave) => wave.length)) + 1)) / 58);
  let line = "";
  waves.forEach((wave, t) => {
    if ((waves.length - 1 - t) % every === 0) add("text", { x: x(t), y: bottom + 18 }, wave);
    if (estimate[t][i] === null) return;
    if (lower[t][i] !== null) add("path", { d: `M${x(t)} ${y(lower[t][i])}V${y(upper[t][i])}`, stroke: "#92c5de", "stroke-width": 7 });
    add("circle", { cx: x(t), cy: y(estimate[t][i]), r: 3.5, fill: CHANGES.colours[0] });
    line += `${t && estimate[t - 1][i] !== null ? "L" : "M"}${x(t)} ${y(estimate[t][i])}`;
  });
  add("path", { d: line, stroke: CHANGES.colours[0], "stroke-width": 1.5 });
}
