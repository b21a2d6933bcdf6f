const charts = [...document.querySelectorAll(".chart")].map((box) => ({ box, figure: JSON.parse(box.textContent) }));
const unfolded = [];

function draw() {
  const widths = charts.map(({ box }) => box.clientWidth);
  charts.forEach(({ box, figure }, i) => {
    if (box.layout?.width !== widths[i]) {
      Plotly.newPlot(box, figure.data, { ...figure.layout, width: widths[i] }, { displayModeBar: false });
    }
  });
}

// No script runs once the browser has laid out its pages, so the report takes the paper's width beforehand.
addEventListener("beforeprint", () => {
  unfolded.push(...document.querySelectorAll("details:not([open])"));
  for (const details of unfolded) details.open = true;
  document.body.classList.add("paper");
  draw();
});
addEventListener("afterprint", () => {
  for (const details of unfolded.splice(0)) details.open = false;
  document.body.classList.remove("paper");
  draw();
});
addEventListener("resize", draw);
draw();
