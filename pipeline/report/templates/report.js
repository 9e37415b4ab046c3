"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const percent = (share) => `${100 * share}%`;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function formatted(value, places) {
  if (value === null) return "";
  const number = Number(value);
  if (number === Infinity) return "∞";
  if (places !== null) return number.toFixed(places);
  return number && Math.abs(number) < 1e-3 ? number.toExponential(1) : String(Number(number.toPrecision(3)));
}

function linkTo(id, path) {
  byId(id).href = path.split("/").map(encodeURIComponent).join("/");
}

function place(box, [left, top, width, height], [across, down]) {
  Object.assign(box.style, {
    left: percent(left / across), top: percent(top / down), width: percent(width / across), height: percent(height / down),
  });
  return box;
}

// Fill a menu, keeping its choice if that is still on offer, and return the item chosen.
function choose(id, items, key) {
  const menu = byId(id);
  const names = items.map((item) => item[key]);
  const index = Math.max(names.indexOf(menu.value), 0);
  menu.replaceChildren(...names.map((name) => new Option(name, name)));
  menu.selectedIndex = index;
  menu.parentElement.hidden = !items.length;
  return items[index];
}

function startViewer(section) {
  const panes = [...section.querySelectorAll(".pane")];
  const zoom = byId("picture-zoom");
  let centre = [0.5, 0.5];

  function magnify() {
    const factor = Number(zoom.value);
    centre = centre.map((at) => Math.min(Math.max(at, 0.5 / factor), 1 - 0.5 / factor));
    const shift = centre.map((at) => percent(0.5 - at * factor));
    for (const pane of panes) pane.firstElementChild.style.transform = `translate(${shift}) scale(${factor})`;
    section.classList.toggle("zoomed", factor > 1);
  }

  function show() {
    const image = choose("picture-image", data.images.filter((each) => each.series.some((s) => s.views.length)), "name");
    section.hidden = !image;
    if (!image) return;
    const series = choose("picture-series", image.series.filter((each) => each.views.length), "label");
    const view = choose("picture-setting", series.views, "setting");
    const [rows, cols] = image.shape;
    byId("picture-whole").src = data.pictures[image.thumbnail];
    byId("picture-original").src = data.pictures[image.detail];
    byId("picture-restored").src = data.pictures[view.detail];
    byId("picture-error").src = data.pictures[view.error];
    place(byId("picture-box"), image.box, [cols, rows]);
    byId("picture-place").textContent = `${image.box[2]}×${image.box[3]} of ${cols}×${rows} pixels${image.plane && `, at ${image.plane}`}`;
    const [black, white] = (image.display ?? []).map((value) => Number(value.toPrecision(5)));
    byId("picture-display").textContent = image.display ? `Black is ${black}, and white ${white}` : "";
    byId("picture-numbers").textContent = [
      view.bpp !== null && `${formatted(view.bpp, 3)} bpp`,
      `${formatted(view.psnr_db, 2)} dB`,
      view.ssim !== null && `SSIM ${formatted(view.ssim, 4)}`,
    ].filter(Boolean).join(" · ");
    byId("picture-scale").textContent = (view.max_abs_error > view.error_scale ? "≥ " : "") + formatted(view.error_scale, null);
    linkTo("picture-restored-file", view.files.view ?? view.files.reconstruction);
    linkTo("picture-error-file", view.files.error);
  }

  for (const pane of panes) {
    let last = null;
    pane.addEventListener("pointerdown", (event) => {
      last = [event.clientX, event.clientY];
      pane.setPointerCapture(event.pointerId);
    });
    pane.addEventListener("lostpointercapture", () => { last = null; });
    pane.addEventListener("pointermove", (event) => {
      if (!last) return;
      const now = [event.clientX, event.clientY];
      centre = centre.map((at, axis) => at - (now[axis] - last[axis]) / (pane.clientWidth * zoom.value));
      last = now;
      magnify();
    });
  }
  zoom.addEventListener("input", magnify);
  for (const menu of section.querySelectorAll("select")) menu.addEventListener("change", show);
  show();
  magnify();
}

function startMosaic(section) {
  const body = byId("mosaic-table").tBodies[0];

  function bar(text, share) {
    const cell = element("td", { className: "text bar" }, text);
    cell.style.setProperty("--share", percent(share || 0));
    return cell;
  }

  function show() {
    const image = choose("mosaic-image", data.images.filter((each) => each.series.some((s) => s.mosaic)), "name");
    section.hidden = !image;
    if (!image) return;
    const { mosaic, views } = choose("mosaic-series", image.series.filter((each) => each.mosaic), "label");
    const view = choose("mosaic-setting", views.filter((each) => each.bits), "setting");
    const bits = new Map((view?.bits ?? []).map(([level, channel, count]) => [`${level},${channel}`, count]));
    const mostBits = Math.max(...bits.values());
    const bands = [...mosaic.bands].sort((a, b) => b[0] - a[0] || a[1] - b[1]);
    const mostEnergy = Math.max(...bands.map((band) => band[3]));
    byId("mosaic-picture").src = data.pictures[mosaic.picture];
    byId("mosaic-picture").parentElement.style.maxWidth = `${(85 * mosaic.size[0]) / mosaic.size[1]}vh`;
    // Smoothing would blur a mosaic that is much enlarged. At a smaller factor, uneven pixels would spoil the labels.
    byId("mosaic-picture").classList.toggle("enlarged", byId("mosaic-picture").parentElement.clientWidth * devicePixelRatio >= 1.8 * mosaic.size[0]);
    linkTo("mosaic-file", mosaic.file);
    section.querySelector(".bits").hidden = !view;
    body.replaceChildren();
    byId("mosaic-boxes").replaceChildren();
    for (const [level, channel, box, energy] of bands) {
      const count = bits.get(`${level},${channel}`) ?? 0;
      const cells = [level, channel].map((number) => element("td", {}, number));
      const row = element("tr", {}, ...cells, bar(formatted(100 * energy, null), energy / mostEnergy));
      if (view) row.append(bar(Math.round(count).toLocaleString("en"), count / mostBits));
      const outline = place(element("div", { title: `Level ${level}, channel ${channel}` }), box, mosaic.size);
      for (const part of [row, outline]) {
        part.addEventListener("pointerenter", () => {
          for (const other of section.querySelectorAll(".chosen")) other.classList.remove("chosen");
          for (const each of [row, outline]) each.classList.add("chosen");
          const list = body.closest(".scroll");
          if (part === outline) list.scrollTop = row.offsetTop - list.clientHeight / 2;
        });
      }
      body.append(row);
      byId("mosaic-boxes").append(outline);
    }
  }

  for (const menu of section.querySelectorAll("select")) menu.addEventListener("change", show);
  show();
}

function startRows() {
  const { columns, texts, rows } = data.table;
  const table = byId("rows-table");
  const perPage = 20;
  const collator = new Intl.Collator("en", { numeric: true });
  const order = [];
  [...texts.keys()].sort((a, b) => collator.compare(texts[a], texts[b])).forEach((text, rank) => { order[text] = rank; });
  let shown = rows;
  let page = 0;
  let sorted = null;
  let direction = 1;

  function draw() {
    const part = shown.slice(page * perPage, (page + 1) * perPage);
    const cell = (value, at) => (columns[at].text
      ? element("td", { className: "text" }, texts[value])
      : element("td", {}, formatted(value, columns[at].places)));
    table.tBodies[0].replaceChildren(...part.map((row) => element("tr", {}, ...row.map(cell))));
    const span = `${page * perPage + 1}–${page * perPage + part.length} of ${shown.length.toLocaleString("en")}`;
    byId("rows-place").textContent = shown.length ? span : "No rows";
    byId("rows-previous").disabled = !page;
    byId("rows-next").disabled = (page + 1) * perPage >= shown.length;
  }

  function select() {
    const words = byId("rows-filter").value.toLowerCase().split(/\s+/).filter(Boolean);
    const matches = words.map((word) => texts.map((text) => text.toLowerCase().includes(word)));
    shown = rows.filter((row) => matches.every((match) => columns.some((column, at) => column.text && match[row[at]])));
    if (sorted !== null) {
      const key = (row) => (columns[sorted].text ? order[row[sorted]] : Number(row[sorted]));
      // Empty cells go last, whichever way the column is sorted.
      shown.sort((a, b) => (a[sorted] === null) - (b[sorted] === null) || direction * (key(a) - key(b)) || 0);
    }
    page = 0;
    draw();
  }

  const headings = columns.map((column, at) => {
    const button = element("button", { title: "Sort by this column" }, column.title);
    button.addEventListener("click", () => {
      direction = sorted === at ? -direction : 1;
      sorted = at;
      for (const heading of headings) heading.removeAttribute("aria-sort");
      headings[at].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      select();
    });
    return element("th", { className: column.text ? "text" : "" }, button);
  });
  table.tHead.rows[0].append(...headings);
  byId("rows-filter").addEventListener("input", select);
  byId("rows-previous").addEventListener("click", () => { page -= 1; draw(); });
  byId("rows-next").addEventListener("click", () => { page += 1; draw(); });
  select();
}

if (byId("pictures")) startViewer(byId("pictures"));
if (byId("subbands")) startMosaic(byId("subbands"));
startRows();
