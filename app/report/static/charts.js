// Draws each element that carries a chart in its data-chart attribute.
"use strict";

function drawChart(element, chart) {
  const isReport = document.body.classList.contains("report");
  // A finger that drags across a chart means to scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  const config = { staticPlot: isReport, responsive: !isReport, displayModeBar: false, showTips: false };
  if (element.matches("[data-source]")) config.doubleClick = false;
  return Plotly.react(element, chart.data, { ...chart.layout, dragmode }, config);
}

function drawCharts(root) {
  for (const element of root.querySelectorAll("[data-chart]")) drawChart(element, JSON.parse(element.dataset.chart));
}

drawCharts(document);
