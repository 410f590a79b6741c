"use strict";
// Shows figures that were computed and formatted beforehand. Without it the report is whole.
const slider = document.getElementById("slider");
if (slider) {
  const points = JSON.parse(document.getElementById("points").textContent);
  const explorer = document.getElementById("explorer");
  const marker = document.getElementById("marker");
  const show = () => {
    const cells = points.cells[slider.value];
    const [left, top] = points.places[slider.value];
    explorer.querySelectorAll("td").forEach((cell, i) => { cell.textContent = cells[i + 1]; });
    slider.setAttribute("aria-valuetext", "price " + cells[1]);
    marker.style.left = left + "%";
    marker.style.top = top + "%";
  };
  slider.addEventListener("input", show);
  show();
  explorer.hidden = marker.hidden = false;
}
