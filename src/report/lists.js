"use strict";
// `report.html?search=lives_in` links to a search.
const linkedSearch = new URLSearchParams(location.search).get("search") ?? "";

// Each list of findings is searched on its own, and saves the rows that it shows.
for (const list of document.querySelectorAll(".list")) {
  const [input, output, link] = ["input", "output", "a"].map((tag) => list.querySelector(tag));
  const rows = [...list.querySelectorAll("tbody tr")];
  const filter = () => {
    const terms = input.value.toLowerCase().split(/\s+/).filter(Boolean);
    rows.forEach((row) => (row.hidden = !terms.every((term) => row.textContent.toLowerCase().includes(term))));
    const lines = rows.filter((row) => !row.hidden).map((row) => row.dataset.line);
    output.textContent = `${lines.length} of ${rows.length} rows`;
    link.href = `data:text/csv;charset=utf-8,${encodeURIComponent(`${list.dataset.titles}\n${lines.join("")}`)}`;
    link.hidden = false;
  };
  input.addEventListener("input", filter);
  input.value = linkedSearch;
  filter();
}
