// The table of rules. Only one page of it is ever in the document, so its size does not matter.
const PAGE = 12;
const byId = (id) => document.getElementById(id);
const { words, rows } = JSON.parse(byId("rule-data").textContent);
const lowered = words.map((word) => word.toLowerCase());
const arrow = words.indexOf("<=");
const titles = [...document.querySelectorAll("th[data-places]")];
const count = (number) => number.toLocaleString("en");
let found = rows;
let start = 0;

function search() {
  // Each term is matched against the few distinct words, not against every rule's text.
  const terms = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = terms.map((term) => lowered.map((word) => word.includes(term)));
  const headsOnly = byId("heads-only").checked;
  found = rows.filter(([rule]) => {
    const searched = headsOnly ? rule.slice(0, rule.indexOf(arrow)) : rule;
    return matches.every((match) => searched.some((word) => match[word]));
  });
  show(0);
}

function sortBy(title, column) {
  const sign = title.ariaSort === "descending" ? 1 : -1;
  titles.forEach((other) => other.removeAttribute("aria-sort"));
  title.setAttribute("aria-sort", sign < 0 ? "descending" : "ascending");
  rows.sort((a, b) => sign * (a[3][column] - b[3][column]));
  search();
}

function addRow([rule, predicts, estimated, numbers]) {
  const row = byId("rule-rows").insertRow();
  const text = (part) => part.map((word) => words[word]).join(" ");
  const head = document.createElement("b");
  head.textContent = text(rule.slice(0, rule.indexOf(arrow)));
  row.insertCell().append(head, " ", text(rule.slice(rule.indexOf(arrow))));
  row.insertCell().append(predicts);
  numbers.forEach((number, column) => {
    const places = Number(titles[column].dataset.places);
    const mark = estimated && column > 0 ? "~" : "";
    row.insertCell().append(mark, places ? number.toFixed(places) : count(number));
  });
}

function show(from) {
  start = from;
  const end = Math.min(start + PAGE, found.length);
  byId("rule-rows").replaceChildren();
  found.slice(start, end).forEach(addRow);
  byId("found").textContent = end ? `${count(start + 1)}–${count(end)} of ${count(found.length)}` : "No rule matches";
  byId("previous").disabled = start === 0;
  byId("next").disabled = end === found.length;
}

byId("search").addEventListener("input", search);
byId("heads-only").addEventListener("change", search);
byId("previous").addEventListener("click", () => show(start - PAGE));
byId("next").addEventListener("click", () => show(start + PAGE));
titles.forEach((title, column) => title.addEventListener("click", () => sortBy(title, column)));
byId("search").value = linkedSearch;
search();
