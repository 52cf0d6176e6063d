// The first page: every glacier, in a list and on a map.

import { get, link } from "./api.js";
import { extent, fill, h, onKeys, pathOf, roundStep } from "./dom.js";
import { PolarMap } from "./map.js";
import { number, plural, rampLegend, rateRamp, sigma, signed } from "./words.js";

const LISTED = 100;
const byName = new Intl.Collator("en", { numeric: true }).compare;
const rateOf = (glacier, otherwise) => glacier.rate?.m_per_year ?? otherwise;
const ORDERS = {
  Name: (a, b) => byName(a.title, b.title),
  "Fastest retreat": (a, b) => rateOf(a, 1e9) - rateOf(b, 1e9),
  "Fastest advance": (a, b) => rateOf(b, -1e9) - rateOf(a, -1e9),
  "Most to review": (a, b) => (b.waiting ?? 0) - (a.waiting ?? 0),
};
const LETTERS = { ø: "o", æ: "ae", ð: "d", þ: "th" };
const folded = (text) =>
  text
    .toLowerCase()
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .replace(/[øæðþ]/g, (letter) => LETTERS[letter]);

export async function atlasPage(_, signal) {
  document.title = "Firnline";
  const rates = get("rates");
  const glaciers = (await get("glaciers")).map(([id, name, lon, lat]) => {
    return { id, title: name ?? id, lon, lat, text: folded(`${id} ${name ?? ""}`) };
  });
  if (!glaciers.length)
    return h(
      "div.empty",
      {},
      h("h2", {}, "No glaciers yet"),
      h("p", {}, "Add some with firnline glaciers add."),
    );

  const open = (glacier) => glacier && (location.hash = link("glacier", { id: glacier.id }));
  const maps = ["north", "south"]
    .map((pole) => [pole, glaciers.filter((glacier) => glacier.lat >= 0 === (pole === "north"))])
    .filter(([, own]) => own.length)
    .map(([pole, own]) => new PolarMap(pole, own, open));
  const point = (glacier) => maps.forEach((map) => map.highlight(glacier));
  const search = h("input", {
    type: "search",
    placeholder: "Search by name or identifier",
    "aria-label": "Search",
  });
  const order = h(
    "select",
    { "aria-label": "Order" },
    Object.keys(ORDERS).map((name) => h("option", {}, name)),
  );
  const [list, count, legend] = [h("div.rows"), h("span"), h("div.legend", { hidden: true })];
  let found = [];

  function update() {
    const words = folded(search.value).split(/\s+/);
    for (const glacier of glaciers) glacier.dimmed = !words.every((word) => glacier.text.includes(word));
    found = glaciers.filter((glacier) => !glacier.dimmed).sort(ORDERS[order.value]);
    const shown = found.slice(0, LISTED);
    fill(count, found.length > LISTED && `First ${LISTED} of `, plural(found.length, "glacier"));
    fill(
      list,
      shown.map((glacier) => row(glacier, point)),
    );
    maps.forEach((map) => map.redraw());
    addSparklines(shown);
  }

  search.addEventListener("input", update);
  search.addEventListener("keydown", (event) => event.key === "Enter" && open(found[0]));
  order.addEventListener("change", update);
  onKeys({ "/": () => search.focus() }, signal);
  update();
  rates.then((known) => {
    for (const glacier of glaciers) Object.assign(glacier, { rate: null }, known[glacier.id]);
    const most = paint(glaciers);
    const labels = [`${signed(-most)} retreat`, "0", `advance ${signed(most)}`];
    fill(legend, h("b", {}, "Front change, m/a"), rampLegend(rateRamp, ...labels)).hidden = false;
    update();
  });
  return h(
    "div.atlas",
    {},
    h("aside.side", {}, h("div.tools", {}, search, h("div.spread", {}, count, order)), list),
    h(
      "div.maps",
      {},
      maps.map((map) => map.element),
      legend,
    ),
  );
}

/** Gives each glacier its colour, and returns the rate at the scale's ends. A few outliers do not set it. */
function paint(glaciers) {
  const rated = glaciers.filter((glacier) => glacier.rate);
  const speeds = rated.map((glacier) => Math.abs(glacier.rate.m_per_year)).sort((a, b) => a - b);
  const most = roundStep(Math.max(10, speeds[Math.floor(0.8 * speeds.length)] ?? 0));
  for (const glacier of rated) glacier.colour = rateRamp(0.5 + glacier.rate.m_per_year / most / 2);
  return most;
}

function row(glacier, point) {
  const { rate, waiting } = glacier;
  const notes = [glacier.title !== glacier.id && glacier.id, waiting && `${number(waiting)} to review`];
  glacier.sparkline ??= h("svg.sparkline", { viewBox: "-2 -2 76 28", "aria-hidden": "true" });
  return h(
    "a.row",
    {
      href: link("glacier", { id: glacier.id }),
      onpointerenter: () => point(glacier),
      onpointerleave: () => point(),
    },
    h("i.dot", { style: { background: glacier.colour ?? "none" } }),
    h("div.grow", {}, h("b", {}, glacier.title), h("small", {}, notes.filter(Boolean).join(" · "))),
    glacier.sparkline,
    h(
      "div.rate",
      {},
      rate && [
        h("b", {}, signed(rate.m_per_year)),
        h("small", {}, `${sigma(rate.uncertainty_m_per_year)} m/a`),
      ],
      rate === null && h("small", {}, "no rate"),
    ),
  );
}

async function addSparklines(glaciers) {
  const wanted = glaciers.filter((glacier) => glacier.rate && !glacier.asked);
  if (!wanted.length) return;
  for (const glacier of wanted) glacier.asked = true;
  const lines = await get("sparklines", { glacier: wanted.map((glacier) => glacier.id) });
  for (const glacier of wanted) {
    const line = lines[glacier.id] ?? [];
    const [[first, last], [low, high]] = [0, 1].map((axis) => extent(line.map((point) => point[axis])));
    // The scatter of a steady front must not fill the height as a retreat would.
    const [middle, span] = [(low + high) / 2, Math.max(high - low, 600)];
    const points = line.map(([time, y]) => [
      (72 * (time - first)) / (last - first),
      12 - (24 * (y - middle)) / span,
    ]);
    fill(glacier.sparkline, line.length > 1 && h("path", { d: pathOf([points]) }));
  }
}
