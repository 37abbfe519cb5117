// Pieces of the page. A string always becomes a text node, so no name is ever read as markup.

const INK = "#1c2430";
const MUTED = "#566170";
const RULE = "#e3e7ec";
const ALARM = "#b3261e";

function byId(id) {
  return document.getElementById(id);
}

/** Children that are null or false are left out. */
function fill(parent, ...children) {
  parent.replaceChildren(...children.flat().filter((child) => child !== null && child !== false));
  return parent;
}

function element(tag, properties, ...children) {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

function paragraph(...children) {
  return element("p", {}, ...children);
}

function footnote(...children) {
  return element("p", { className: "small" }, ...children);
}

/** A user's text, which cannot reorder the words around it. */
function isolated(text) {
  return element("bdi", {}, text);
}

function named(text, colour = null) {
  const swatch = colour && element("span", { className: "swatch", style: `background: ${colour}` });
  return element("span", { className: "name" }, swatch, isolated(text));
}

/** A short stretch of a line, for a legend. */
function lineSample(colour, dashes = [], width = 2) {
  const namespace = "http://www.w3.org/2000/svg";
  const picture = document.createElementNS(namespace, "svg");
  const line = document.createElementNS(namespace, "path");
  picture.setAttribute("width", 16);
  picture.setAttribute("height", 8);
  line.setAttribute("d", "M0 4h16");
  line.setAttribute("stroke", colour);
  line.setAttribute("stroke-width", width);
  line.setAttribute("stroke-dasharray", dashes.map((length) => length * width).join(" "));
  return fill(picture, line);
}

/** A cell is its content, or a finished td. */
function row(heading, cells, className = "") {
  return element(
    "tr",
    { className },
    element("th", { scope: "row", className: "words" }, heading),
    cells.map((cell) => (cell instanceof HTMLTableCellElement ? cell : element("td", {}, cell))),
  );
}

function table(id, headings, rows) {
  const cells = headings.map((text, place) =>
    element("th", { scope: "col", className: place === 0 ? "words" : "" }, text),
  );
  const head = element("thead", {}, element("tr", {}, cells));
  return element("table", { id }, head, element("tbody", {}, rows));
}

function scrolling(content) {
  return element("div", { className: "scroll", tabIndex: 0 }, content);
}

/** How many rows of a table to show at first. A few rows are not worth folding away. */
function rowsAtFirst(count) {
  return count > 16 ? 12 : count;
}

const unfolded = new Set();

/**
 * Fill `parent` with `draw(isOpen, button)`. The button opens what is at first folded away, and reads
 * `offer`. With no offer there is none. What was opened stays open from one period to the next.
 */
function fillFolded(parent, offer, draw) {
  const isOpen = unfolded.has(parent);
  const button =
    offer && element("button", { className: "more", onclick: toggle }, isOpen ? "Show fewer" : offer);
  fill(parent, draw(isOpen, button));

  function toggle() {
    if (!unfolded.delete(parent)) unfolded.add(parent);
    fillFolded(parent, offer, draw);
    parent.querySelector(".more").focus({ preventScroll: !isOpen });
  }
}
