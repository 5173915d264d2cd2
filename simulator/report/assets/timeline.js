// The timeline's controls: which runs and frames are shown, and the strip of all frames below.
"use strict";

const TIMELINE_CHOICES = [
  "scheduler",
  "beside",
  "frame",
  "of",
  "span",
  "mt",
  "zoom",
  "band",
  "packet",
  "cell",
];
const NO_ZOOM = { zoom: null, band: null };
const SPANS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
const MOST_BOXES = 60000;

const cellNumbers = [...Array(report.cells).keys()];
const entryOf = (scheduler) =>
  report.timelines[`${pickedPoint().point} ${scheduler} ${pick("cell", cellNumbers)}`];
const framesLabel = (first, last) => (last > first ? `frames ${first}–${last}` : `frame ${first}`);

// `of` is the one scheduler that the reader asked about, if any.
const pickFrame = (frame, of = null) => choose({ frame, of, ...NO_ZOOM });

// A window's layout, with each table as a list of rows.
function unpacked(entry) {
  entry.content ??= (async () => {
    const bytes = Uint8Array.from(atob(entry.packed), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const content = await new Response(stream).json();
    for (const [name, table] of Object.entries(content.tables)) {
      const columns = Object.entries(table);
      const row = (at) => Object.fromEntries(columns.map(([key, values]) => [key, values[at]]));
      content[name] = columns[0][1].map((_, at) => row(at));
    }
    return content;
  })();
  return entry.content;
}

function setUpTimeline() {
  const frame = byId("frame");
  frame.addEventListener("input", () => frame.value && pickFrame(frame.value));
  byId("previous").addEventListener("click", () => pickFrame(frame.valueAsNumber - 1));
  byId("next").addEventListener("click", () => pickFrame(frame.valueAsNumber + 1));
  byId("unfollow").addEventListener("click", () => choose({ packet: null }));
  followPointer(byId("frames"), byId("tip"));
}

// A phone has room for one column.
function pickedSchedulers() {
  const held = schedulerNames.map((_, index) => index).filter((index) => entryOf(index)?.packed);
  const first = pick("scheduler", schedulerNames, held[0]);
  const beside = pick("beside", ["nothing", ...schedulerNames], held[1] ? held.at(-1) + 1 : 0) - 1;
  byId("beside").parentElement.hidden = isNarrow();
  return beside < 0 || isNarrow() ? [first] : [first, beside];
}

// The first frame shown, and how many.
function pickedFrames() {
  const entries = schedulerNames.map((_, index) => entryOf(index));
  const { first = 0, last = 0, opening = [0, 1] } = entries.find((entry) => entry?.packed) ?? {};
  const usual = SPANS.filter((_, index) => !index || SPANS[index - 1] <= last - first);
  const asked = chosenNumbers("span")?.filter((span) => Number.isInteger(span) && span > 0) ?? [];
  const spans = [...new Set([...usual, opening[1], ...asked])].sort((one, other) => one - other);
  const labels = spans.map((span) => counted(span, "frame"));
  const [frame] = chosenNumbers("frame") ?? opening;
  if (byId("frame").valueAsNumber !== frame) byId("frame").value = frame;
  return [frame, spans[pick("span", labels, spans.indexOf(opening[1]), spans)]];
}

// Why these schedulers' frame cannot be shown, and the command that draws it; nothing if it can.
function obstacle(schedulers, frame) {
  const absent = schedulers.find((index) => !entryOf(index));
  if (absent !== undefined) {
    const text = `This report holds no run of ${schedulerNames[absent]} here.`;
    return [`${text} A finished run is drawn by `, "ofdmsim timeline"];
  }
  const frames = Math.min(...schedulers.map((index) => entryOf(index).total));
  if (!Number.isInteger(frame) || frame < 0 || frame >= frames) {
    return [`The frames are numbered from 0 to ${frames - 1}.`];
  }
  const holds = ({ first, last }) => frame >= first && frame <= last;
  if (schedulers.map(entryOf).every(holds)) return null;
  const clicked = schedulers.filter((index) => String(index) === choices.get("of"));
  const asked = [...new Set(clicked.length ? clicked : schedulers)];
  const lacking = schedulers.filter((index) => !holds(entryOf(index)));
  const scheduler = lacking.find((index) => asked.includes(index)) ?? lacking[0];
  const { packed, first, last } = entryOf(scheduler);
  const held = packed ? `only ${framesLabel(first, last)}` : "no frames";
  const cell = report.cells > 1 ? `--cell ${byId("cell").value} ` : "";
  const whose = asked.map((index) => schedulerNames[index]).join(" and ");
  return [
    `This report holds ${held} of ${schedulerNames[scheduler]}. Draw frame ${frame} of ${whose} with `,
    `ofdmsim timeline DIR ${asked.map((index) => `--run ${entryOf(index).run} `).join("")}${cell}--frame ${frame}`,
  ];
}

// Some frames of a scheduler's content, from the time `from` to the time `to`.
async function viewOf(scheduler, first, last) {
  const entry = entryOf(scheduler);
  const content = await unpacked(entry);
  const edges = content.edges_s.slice(first - entry.first, last - entry.first + 2);
  return {
    content,
    title: entry.title,
    first,
    last,
    edges,
    from: edges[0],
    to: edges.at(-1),
  };
}

async function viewsOf(schedulers, first, last) {
  const views = await Promise.all(schedulers.map((index) => viewOf(index, first, last)));
  const boxes = (view) =>
    within(view.content.grants, view).length + within(view.content.states, view).length;
  const isTooMuch = last > first && total(views.map(boxes)) > MOST_BOXES;
  return isTooMuch ? viewsOf(schedulers, first, Math.floor((first + last) / 2)) : views;
}

async function drawTimeline() {
  const [schedulers, [frame, span]] = [pickedSchedulers(), pickedFrames()];
  const [entry, note] = [entryOf(schedulers[0]), byId("frames-held")];
  const setting = entry?.setting ?? pickedPoint().label;
  byId("previous").disabled = !(frame > 0);
  byId("next").disabled = !(frame < entry?.total - 1);
  byId("setting").textContent = setting;
  await drawPeaks([...new Set(schedulers)].filter(entryOf), frame, setting);

  const [problem, command] = obstacle(schedulers, frame) ?? [];
  byId("frames").parentElement.hidden = Boolean(problem);
  if (problem) return note.replaceChildren(problem, element("code", command));
  const lastHeld = Math.min(...schedulers.map((index) => entryOf(index).last));
  const all = await viewsOf(schedulers, frame, Math.min(frame + span - 1, lastHeld));
  const rowsOf = ({ content }) => JSON.stringify([content.names, content.units]);
  const views = all.filter((view) => rowsOf(view) === rowsOf(all[0]));
  const { names } = views[0].content;
  const mt = pick("mt", ["all MTs", ...names], 0, ["", ...names]) - 1;
  note.textContent =
    `This report holds ${framesLabel(entry.first, lastHeld)}. Drag to zoom, double-click to go ` +
    "back, point at anything for its figures, and click a packet or a grant to follow the packet.";
  if (views.length < all.length)
    note.append(` ${all[1].title} has other MTs or another band here, so pick it by itself.`);
  if (entry.later) {
    note.append(" Nothing was sent in them; try ");
    element("code", `ofdmsim report DIR --frame ${entry.later.join("-")}`, note);
  }
  const entries = views.flatMap(({ content }) => content.key);
  const key = [...new Map(entries.map((each) => [each.label, each])).values()];
  fillKey(byId("frames-key"), key);
  for (const view of views) view.followed = followedIn(view);
  describeFollowed(views);
  await drawViews(byId("frames"), views, mt, { key, setting });
}

async function drawPeaks(schedulers, frame, setting) {
  const chart = byId("peaks");
  chart.parentElement.hidden = !schedulers.length;
  if (!schedulers.length) return;
  const { peaks, first, last, total: frames } = entryOf(schedulers[0]);
  const largest = Math.max(...schedulers.flatMap((index) => entryOf(index).peaks.objective_j));
  const [factor, unit] = scaleFor(largest, "J");
  const key = schedulers.map((index) => report.schedulers[index]);
  const traces = key.map((scheduler, at) =>
    traceOf(scheduler, `frame %{x:d}: %{y:.3~r} ${unit}`, {
      mode: "markers",
      marker: { color: scheduler.colour, symbol: scheduler.symbol, size: 5 },
      x: entryOf(schedulers[at]).peaks.frame,
      y: entryOf(schedulers[at]).peaks.objective_j.map((joules) => joules * factor),
    }),
  );
  const band = (x0, x1, more) => ({ yref: "paper", y0: 0, y1: 1, x0, x1, layer: "below", ...more });
  const shapes = [band(frame, frame, { type: "line", line: { color: INK, width: 1 } })];
  if (last >= first)
    shapes.unshift(band(first - 0.5, last + 0.5, { fillcolor: "#e9eef4", line: { width: 0 } }));
  const xaxis = axis("Frame", {
    range: [-0.5 - frames / 200, frames * 1.005 - 0.5],
    showgrid: false,
    tickformat: ",d",
    dtick: frames < 12 ? 1 : null,
  });
  const yaxis = axis(`Objective (${unit})`, { rangemode: "tozero" });
  const which = peaks.width > 1 ? `the costliest of every ${peaks.width} frames` : "each frame";
  const title = `Weighted energy above sleep, in ${which}`;
  fillKey(byId("peaks-key"), key);
  await draw(chart, traces, { height: 190, xaxis, yaxis, shapes }, { title, key, setting });
  listen(chart, "plotly_click", ({ points: [{ x, curveNumber }] }) =>
    pickFrame(x, schedulers[curveNumber]),
  );
}
