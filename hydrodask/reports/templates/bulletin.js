// The page is whole without this. It adds sorting, searching and the choice of maps.
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
document.body.classList.add("has-script");

for (const finder of all(".finder")) {
  const body = finder.querySelector("tbody"), rows = [...body.rows], heads = all("th", finder);
  finder.querySelector("input").addEventListener("input", (event) => {
    const wanted = folded(event.target.value.trim());
    for (const row of rows) row.hidden = !folded(row.cells[0].textContent).includes(wanted);
    finder.querySelector(".nothing").hidden = rows.some((row) => !row.hidden);
  });
  for (const head of heads) {
    // Not a <button>: Chromium prints those blank where it repeats the headings on each sheet.
    const button = Object.assign(document.createElement("span"), { textContent: head.textContent, tabIndex: 0 });
    button.setAttribute("role", "button");
    button.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      head.click();
    });
    head.replaceChildren(button);
  }
  heads.forEach((head, column) => head.addEventListener("click", () => {
    const sign = head.dataset.sign = head.dataset.sign === "1" ? -1 : 1;
    for (const other of heads) if (other !== head) delete other.dataset.sign;
    const compare = (a, b) => {
      if (!column) return sign * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
      const [x, y] = [a, b].map((cell) => parseFloat(cell.dataset.o));
      return isNaN(x) - isNaN(y) || sign * (x - y) || 0;
    };
    body.replaceChildren();
    body.append(...[...rows].sort((a, b) => compare(a.cells[column], b.cells[column])));
  }));
}

// The search at the top fills the tables' own, and lists the first few areas that they keep.
document.getElementById("find").addEventListener("input", ({ target }) => {
  for (const input of all(".finder input")) {
    input.value = target.value;
    input.dispatchEvent(new Event("input"));
  }
  const rows = all("table[id$='-cells'] tbody tr:not([hidden])");
  const isExact = (row) => folded(row.cells[0].textContent) === folded(target.value.trim());
  const items = rows.sort((a, b) => isExact(b) - isExact(a)).slice(0, 6).map((row) => {
    const item = document.createElement("li");
    const [link, badge] = [".name a", ".alert .badge"].map((part) => row.querySelector(part).cloneNode(true));
    item.append(link, " ", badge, " ", row.querySelector(".class").textContent);
    return item;
  });
  const list = document.getElementById("found");
  list.replaceChildren(...(!target.value.trim() ? [] : items.length ? items : [list.dataset.nothing]));
});

function repaint() {
  const [scale, lead] = ["scale", "lead"].map((id) => document.getElementById(id).selectedIndex);
  const chosen = (table) => table[scale][Math.min(lead, table[scale].length - 1)];
  for (const figure of all("#maps figure")) {
    const { titles, fills, maps } = JSON.parse(figure.dataset.choices);
    figure.querySelector("figcaption").textContent = chosen(titles);
    all("svg.map", figure).forEach((svg, number) => {
      const classes = chosen(maps[number]), image = svg.querySelector("image");
      svg.setAttribute("aria-label", chosen(titles));
      if (image) image.setAttribute("href", classes);
      else all("g use, g circle", svg).forEach((mark, n) => mark.setAttribute("fill", fills[classes.charCodeAt(n) - 97]));
    });
  }
}
for (const select of all("#maps select")) {
  select.autocomplete = "off";
  select.addEventListener("change", repaint);
}

function reveal(hash) {
  const card = document.getElementById(hash.slice(1))?.closest("details");
  if (card) { card.open = true; card.scrollIntoView(); }
}
addEventListener("hashchange", () => reveal(location.hash));
addEventListener("beforeprint", () => all("details").forEach((card) => { card.open = true; }));
reveal(location.hash);
