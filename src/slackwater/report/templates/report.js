// Draws each chart when it comes near the screen. `_payload.py` writes what this reads.
const plots = [...document.querySelectorAll(".plot")];
const isTouch = matchMedia("(pointer: coarse)").matches;

// The script is large, so it is asked for only once the words are on the screen.
const plotly = new Promise((resolve, reject) => {
  const script = Object.assign(document.createElement("script"), { src: document.body.dataset.plotly });
  script.onload = () => resolve(window.Plotly);
  script.onerror = () => reject(new Error(`${document.body.dataset.plotly} is missing. Copy the report's whole folder.`));
  requestAnimationFrame(() => setTimeout(() => document.head.append(script)));
});

const [{ template, figures }, memory] = await inflate(document.getElementById("figures").textContent);

async function inflate(text) {
  const deflated = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const lineEnd = bytes.indexOf(10);
  return [JSON.parse(new TextDecoder().decode(bytes.subarray(0, lineEnd))), bytes.subarray(lineEnd + 1)];
}

// The shortest decimal that single precision rounds to this number, so that 2050.29 reads as it was written.
function shortest(single) {
  for (let digits = 6; digits < 9; digits++) {
    const decimal = Number(single.toPrecision(digits));
    if (Math.fround(decimal) === single) return decimal;
  }
  return single;
}

function unpack({ at, length, bytes, isTime, width, start, step }) {
  const { buffer } = new Uint8Array(length * bytes).map((_, i) => memory[at + (i % bytes) * length + Math.floor(i / bytes)]);
  const packed = bytes === 4 ? new Float32Array(buffer) : new Float64Array(buffer);
  // Plotly would shift a number to the reader's time zone, and takes text as it stands.
  if (isTime) return Array.from(packed, (steps) => new Date(start + steps * step).toISOString().slice(0, -1));
  const cells = Array.from(packed, (cell) => (!Number.isFinite(cell) ? null : bytes === 4 ? shortest(cell) : cell));
  if (!width) return cells;
  return Array.from({ length: cells.length / width }, (_, row) => cells.slice(row * width, (row + 1) * width));
}

function revive(node) {
  if (Array.isArray(node)) return node.map(revive);
  if (node === null || typeof node !== "object") return node;
  if ("isTime" in node) return unpack(node);
  return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, revive(value)]));
}

// The outline of a chart on the front page, without axes, which stands in for it while Plotly loads.
function sketch(plot) {
  const { data, layout } = revive(figures[parseInt(plot.dataset.figures)]);
  const scale = (cells, from, to) => {
    const [low, high] = [Math.min(...cells), Math.max(...cells)];
    return (cell) => from + ((to - from) * (cell - low)) / (high - low || 1);
  };
  const across = scale(data.flatMap(({ x }) => x.map(Date.parse)), layout.margin.l, plot.clientWidth - 24);
  const heights = layout.yaxis.range ?? data.flatMap(({ y }) => y.filter((cell) => cell !== null));
  const up = scale(heights, layout.height - layout.margin.b - 8, 16);
  const canvas = Object.assign(document.createElement("canvas"), { width: plot.clientWidth, height: layout.height });
  const pen = canvas.getContext("2d");
  for (const { x, y, line, marker, fillcolor } of data) {
    pen.beginPath();
    y.forEach((cell, i) => {
      if (cell === null) return;
      const [left, top] = [across(Date.parse(x[i])), up(cell)];
      if (marker) pen.rect(left - 3, top - 3, 6, 6);
      else pen[y[i - 1] === null ? "moveTo" : "lineTo"](left, top);
    });
    pen.fillStyle = pen.strokeStyle = fillcolor ?? (marker ?? line).color;
    pen[fillcolor || marker ? "fill" : "stroke"]();
  }
  plot.append(canvas);
}

async function draw(plot, view) {
  const { data, layout } = revive(figures[plot.dataset.figures.split(" ")[view]]);
  plot.dataset.view = view;
  plot.style.height = `${layout.height}px`;
  // A finger on a chart should scroll the page.
  const fitted = { ...layout, template, height: undefined, autosize: true, dragmode: isTouch ? false : "zoom" };
  try {
    const library = await plotly;
    plot.querySelector(":scope > canvas")?.remove();
    await library.newPlot(plot, data, fitted, { responsive: true, displayModeBar: false, showTips: false });
    plot.dataset.drawn = view;
  } catch (error) {
    plot.textContent = `This chart could not be drawn: ${error.message}`;
    throw error;
  }
}

const drawOnce = (plot) => plot.dataset.view ?? draw(plot, 0);

// One chart a task, so that the page stays responsive and the first shows before the last is drawn.
let queue = plotly.catch(() => {});
const nearby = new IntersectionObserver(
  (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      nearby.unobserve(target);
      queue = queue.then(() => new Promise((resolve) => setTimeout(resolve))).then(() => drawOnce(target)).catch(reportError);
    }
  },
  { rootMargin: "300px" },
);

document.querySelectorAll(".incident .plot, #outlook .plot").forEach(sketch);
for (const plot of plots) {
  nearby.observe(plot);
  const buttons = [...plot.parentElement.querySelectorAll(".views button")];
  buttons.forEach((button, view) =>
    button.addEventListener("click", () => {
      buttons.forEach((other) => other.setAttribute("aria-pressed", other === button));
      draw(plot, view);
    }),
  );
}
addEventListener("beforeprint", () => plots.filter((plot) => !plot.closest("details:not([open])")).forEach(drawOnce));

// A report that stopped being written looks like a quiet night, unless it says how old it is.
const hours = (Date.now() - Date.parse(document.querySelector(".published time").dateTime)) / 3.6e6;
if (hours > 36) {
  Object.assign(document.getElementById("age"), { hidden: false, textContent: `${Math.round(hours / 24)} days ago` });
}
