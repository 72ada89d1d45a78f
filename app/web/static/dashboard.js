// Conveniences. Apart from the charts, every page works without them.
"use strict";

const REFRESH_S = 30;
const TYPING_MS = 250;

async function fetchPage(url, options) {
  const response = await fetch(url, options);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

function replacePart(part, fresh) {
  for (const chart of part.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  part.replaceWith(fresh);
  if (window.Plotly) drawCharts(fresh);
}

// Parts marked data-live are renewed, every so many seconds if they say so, except while someone is using them.
function isInUse(part) {
  const selection = getSelection();
  const isSelected = !selection.isCollapsed && part.contains(selection.anchorNode);
  const isZoomed = [...part.querySelectorAll(".js-plotly-plot")].some((chart) => chart.layout.yaxis.autorange === false);
  return isSelected || isZoomed || part.contains(document.activeElement) || part.querySelector("details[open], .chart:hover");
}

async function refresh() {
  const url = location.href;
  // A page that answers a form has that form's address, so it names its own.
  const page = await fetchPage(document.querySelector("[data-live-at]")?.dataset.liveAt ?? url).catch(() => null);
  if (url !== location.href) return;
  const pairs = [...document.querySelectorAll("[data-live]")].map((part) => [part, page?.getElementById(part.id)]);
  document.getElementById("stale").hidden = pairs.some(([, fresh]) => fresh);
  for (const [part, fresh] of pairs) {
    if (fresh && fresh.dataset.hasReadings !== part.dataset.hasReadings) return location.reload();
    if (fresh && !isInUse(part)) replacePart(part, fresh);
  }
  document.dispatchEvent(new Event("refreshed"));
}

function keepFresh() {
  const waits = [...document.querySelectorAll("[data-live]")].map((part) => Number(part.dataset.live) || REFRESH_S);
  if (!waits.length) return;
  setTimeout(() => (document.hidden ? keepFresh() : refresh().finally(keepFresh)), 1000 * Math.min(...waits));
}
keepFresh();

// A search renews its list as it is typed.
for (const form of document.querySelectorAll("[data-filters]")) {
  let timer;
  form.querySelector("button").hidden = true;
  form.addEventListener("input", (event) => {
    if (event.target.name === "site") return form.submit();
    clearTimeout(timer);
    timer = setTimeout(() => {
      history.replaceState(null, "", `?${new URLSearchParams(new FormData(form))}`);
      refresh();
    }, TYPING_MS);
  });
}

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

// An upload's answer takes the place of one part of the page, so that the chosen file stays chosen.
for (const form of document.querySelectorAll("[data-answers-in]")) {
  let latest = 0;
  form.addEventListener("change", (event) => event.target.matches("[type=file], select") && form.requestSubmit());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const turn = ++latest;
    const part = document.getElementById(form.dataset.answersIn);
    const body = new FormData(form, event.submitter);
    part.setAttribute("aria-busy", "true");
    const page = await fetchPage(form.action, { method: "POST", body }).catch(() => null);
    if (turn !== latest) return;
    part.removeAttribute("aria-busy");
    const focused = document.activeElement.id;
    const fresh = page?.getElementById(part.id) ?? page?.querySelector("main");
    part.replaceChildren(...(fresh?.childNodes ?? ["The file could not be sent. Choose it again."]));
    document.getElementById(focused)?.focus();
  });
}

// A table of rows in a form grows by a copy of its last row.
for (const button of document.querySelectorAll("[data-add-row]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const rows = button.parentElement.querySelectorAll(".row");
    const row = rows[rows.length - 1].cloneNode(true);
    for (const element of row.querySelectorAll("*")) {
      for (const name of ["name", "id", "for", "aria-describedby"].filter((each) => element.hasAttribute(each))) {
        element.setAttribute(name, element.getAttribute(name).replace(/\.\d+\./, `.${rows.length}.`));
      }
      if (element.name) element.value = "";
    }
    button.before(row);
    row.querySelector("[name]").focus();
  });
}

// Fields follow the choices that they depend on: the laying's keys its kind, and the sizes the pipe's material.
function followChoices(form) {
  const chosen = (name) => form.querySelector(`[name$="${name}"]`)?.value;
  for (const field of form.querySelectorAll("[data-layings]")) {
    field.hidden = !field.dataset.layings.split(" ").includes(chosen("laying.kind") || "indoor");
  }
  form.querySelector('[name$="pipe.size"]')?.setAttribute("list", `sizes of ${chosen("pipe.material") || "steel"}`.replaceAll(" ", "-"));
}
for (const form of document.forms) {
  followChoices(form);
  form.addEventListener("change", () => followChoices(form));
}

// On a phone the calculator's menu scrolls sideways.
const chosenEntry = document.querySelector(".menu [aria-current]");
if (chosenEntry) chosenEntry.parentElement.scrollLeft = chosenEntry.offsetLeft - chosenEntry.parentElement.offsetLeft;
