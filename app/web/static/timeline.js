// The section's timeline. Each zoom asks the server for that stretch again, so detail appears as one goes in.
"use strict";

(() => {
  const element = document.getElementById("timeline");
  if (!element) return;
  const SHORTEST_MS = 5 * 60 * 1000;
  // A live refresh waits this many times as long as the last load took, so a long period cannot keep the server busy.
  const REST = 30;
  const state = document.getElementById("timeline-state");
  const period = document.getElementById("period").elements;
  const typed = [period.from.value, period.to.value];
  let whole, shown, latest = 0, restsUntil = 0, isZoomed = false;

  // Times are the site's wall clock throughout. Reading them as UTC keeps the browser's own zone out of it.
  const toMs = (text) => Date.parse(`${text.replace(" ", "T")}${text.length > 10 ? "" : "T00:00"}${text.length === 13 ? ":00" : ""}Z`);
  const toText = (ms) => new Date(ms).toISOString().slice(0, 19);

  async function show(range) {
    const turn = ++latest, started = Date.now();
    isZoomed = Boolean(range);
    const query = range ? new URLSearchParams({ from: toText(range[0]), to: toText(range[1]) }) : element.dataset.period;
    element.setAttribute("aria-busy", "true");
    const chart = await fetch(`${element.dataset.source}?${query}`)
      .then((response) => (response.ok ? response.json() : undefined))
      .catch(() => undefined);
    if (turn !== latest) return;
    element.removeAttribute("aria-busy");
    restsUntil = Date.now() + REST * (Date.now() - started);
    if (range) shown = range;
    state.textContent = chart ? "" : chart === null ? "No raw readings are stored for this stretch." : "The plot could not be loaded. Reload the page.";
    element.hidden = !chart && !whole;
    if (!chart) return;
    if (range) chart.layout.xaxis.range = range.map(toText);
    else shown = whole = chart.layout.xaxis.range.map(toMs);
    const isFirst = !element.data;
    await drawChart(element, chart);
    if (isFirst) listen();
  }

  function zoom(start, end) {
    const length = Math.max(end - start, SHORTEST_MS);
    const from = Math.max(Math.min(start, whole[1] - length), whole[0]);
    const range = length < whole[1] - whole[0] ? [from, from + length] : undefined;
    [period.from.value, period.to.value] = range?.map((ms) => toText(ms).slice(0, 16)) ?? typed;
    show(range);
  }

  function listen() {
    element.on("plotly_relayout", (change) => {
      if (change["xaxis.range[0]"] || change["xaxis.range[1]"]) zoom(...element.layout.xaxis.range.map(toMs));
    });
    element.on("plotly_doubleclick", () => zoom(...whole));
    const buttons = document.getElementById("zoom");
    buttons.hidden = false;
    buttons.addEventListener("click", (event) => {
      if (!event.target.matches("button")) return;
      const { move = 0, scale = 1, reset } = event.target.dataset;
      const length = shown[1] - shown[0], middle = shown[0] + length * (0.5 + Number(move));
      zoom(...(reset === undefined ? [middle - (length * scale) / 2, middle + (length * scale) / 2] : whole));
    });
  }

  document.addEventListener("refreshed", () => isZoomed || Date.now() < restsUntil || show());
  show();
})();
