// Zooms and pans the charts that have limits, and draws their grids again. Without it they stay as they were drawn.
for (const chart of document.querySelectorAll("svg[data-limits]")) {
  const [left, right, bottom, top] = chart.dataset.limits.split(" ").map(Number);
  const marks = chart.querySelector("svg"), grid = chart.querySelector("g");
  const [x0, y0, width, height] = ["x", "y", "width", "height"].map((name) => Number(marks.getAttribute(name)));
  let view = { x: 0, y: 0, scale: 1 }, held = null;

  const add = (tag, attributes, text = "") => {
    const element = grid.appendChild(document.createElementNS(chart.namespaceURI, tag));
    for (const name in attributes) element.setAttribute(name, attributes[name]);
    element.textContent = text;
  };
  const ticks = (low, high, about) => {
    const rough = (high - low) / about, power = 10 ** Math.floor(Math.log10(rough)), found = [];
    const step = power * [1, 2, 5, 10].find((factor) => power * factor >= 0.8 * rough);
    for (let count = Math.ceil(low / step); count * step <= high; count++)
      found.push([Number((count * step).toPrecision(10)), (count * step - low) / (high - low)]);
    return found;
  };
  const show = (x, y, scale) => {
    const within = (value, size) => Math.min(Math.max(value, 0), size - size / scale);
    view = { x: within(x, width), y: within(y, height), scale };
    marks.setAttribute("viewBox", `${view.x} ${view.y} ${width / scale} ${height / scale}`);
    const west = left + (view.x / width) * (right - left), north = top - (view.y / height) * (top - bottom);
    grid.replaceChildren();
    for (const [value, share] of ticks(west, west + (right - left) / scale, width / 80)) {
      add("path", { class: "grid", d: `M${x0 + share * width} ${y0}v${height}` });
      add("text", { x: x0 + share * width, y: y0 + height + 16 }, value);
    }
    for (const [value, share] of ticks(north - (top - bottom) / scale, north, height / 45)) {
      add("path", { class: "grid", d: `M${x0} ${y0 + (1 - share) * height}h${width}` });
      add("text", { class: "end", x: x0 - 6, y: y0 + (1 - share) * height + 4 }, value);
    }
  };
  const pointer = (event) => {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(chart.getScreenCTM().inverse());
    return [point.x - x0, point.y - y0];
  };
  const under = ([u, v]) => [view.x + u / view.scale, view.y + v / view.scale];
  const put = ([x, y], [u, v], scale) => show(x - u / scale, y - v / scale, scale);
  const zoom = (event, factor) => {
    const scale = Math.min(Math.max(view.scale * factor, 1), 2000);
    if (scale === view.scale) return; // so the page scrolls on
    event.preventDefault();
    put(under(pointer(event)), pointer(event), scale);
    chart.classList.toggle("zoomed", scale > 1);
  };

  chart.addEventListener("wheel", (event) => zoom(event, event.deltaY < 0 ? 1.3 : 1 / 1.3), { passive: false });
  chart.addEventListener("dblclick", (event) => zoom(event, view.scale > 1 ? 0 : 6));
  chart.addEventListener("pointerdown", (event) => (held = under(pointer(event))));
  chart.addEventListener("pointermove", (event) => held && event.buttons && put(held, pointer(event), view.scale));
  addEventListener("pointerup", () => (held = null));
}
