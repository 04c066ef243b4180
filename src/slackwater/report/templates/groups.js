// The searchable list. It builds only the rows that it shows, since there may be tens of thousands.
const STEP = 50;
const section = document.getElementById("groups");
const [input, count, body, more] = ["input", "output", "tbody", ".more"].map((part) => section.querySelector(part));
const groups = JSON.parse(section.querySelector("script").textContent);
const fold = (text) => text.normalize("NFKD").replace(/\p{Diacritic}/gu, "").toLowerCase();
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
let haystacks;
let shown = STEP;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function name(key, title, link) {
  const text = element("bdi", {}, title);
  if (link) return element("a", { href: link }, text);
  const command = element("code", {}, `slackwater report --group=${quoted(key)} --out ${section.dataset.out}`);
  const serving = element("p", {}, "To browse every group: ", element("code", {}, `slackwater report --serve --out ${section.dataset.out}`));
  return element("details", {}, element("summary", {}, text), element("p", {}, "To write its page: ", command), serving);
}

function row([key, title, state, incidents, value, when, next, link, reason]) {
  return element(
    "tr",
    {},
    element("td", {}, name(key, title, link), reason ? element("small", {}, reason) : ""),
    element("td", {}, element("span", { className: `tag ${state}` }, state)),
    ...[incidents, value].map((text) => element("td", { className: "figure" }, text)),
    ...[when, next].map((text) => element("td", { className: "extra figure" }, text)),
  );
}

function show() {
  const terms = fold(input.value).split(/\s+/).filter(Boolean);
  let found = groups;
  if (terms.length) {
    haystacks ??= groups.map(([key, title, state]) => fold(`${key} ${title} ${state}`));
    found = groups.filter((_, position) => terms.every((term) => haystacks[position].includes(term)));
    found.sort(([first], [second]) => (second === input.value) - (first === input.value));
  }
  body.replaceChildren(...found.slice(0, shown).map(row));
  count.value = `${found.length.toLocaleString("en")} of ${groups.length.toLocaleString("en")}`;
  more.hidden = found.length <= shown;
}

function search(text) {
  input.value = text;
  shown = STEP;
  show();
}

input.addEventListener("input", () => search(input.value));
more.addEventListener("click", () => {
  shown += 4 * STEP;
  show();
});
// A group that has no page links to its row, which says how to write one.
for (const link of document.querySelectorAll("[data-find]")) {
  link.addEventListener("click", () => {
    search(link.dataset.find);
    body.querySelector("details")?.setAttribute("open", "");
  });
}
show();
