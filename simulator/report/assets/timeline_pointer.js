// What lies under the pointer in the timeline, and the packet that a click on it follows.
"use strict";

const REACH_PX = 2; // so that a box thinner than a pixel can be pointed at
const DOUBLE_CLICK_MS = 320;

const timeIn = (view, time) => quantity(time - view.from, "s", 4);

// The row at a place's time, or else the nearest within reach.
function rowAt(rows, { view, time, reach }, fits = () => true) {
  let [best, least] = [null, reach];
  for (const row of within(rows, view)) {
    const distance = Math.max(row.start_s - time, time - row.end_s);
    if (distance <= least && fits(row)) [best, least] = [row, distance];
  }
  return best;
}

function grantAt(place) {
  const { view, level } = place;
  return rowAt(view.content.grants, place, ({ low, high }) => low < level && level < high);
}

function spanText(view, start, end, isWhole = true) {
  const length = quantity(end - start, "s", 4);
  return isWhole
    ? `from ${timeIn(view, start)}, for ${length}`
    : `for at least ${length}: its other end was not recorded`;
}

function frameText({ view, time }) {
  const after = view.edges.findIndex((edge) => edge > time);
  return after > 0 && `frame ${view.first + after - 1}`;
}

function grantLines(place) {
  const [grant, { names, units }] = [grantAt(place), place.view.content];
  if (!grant) return null;
  const fate = [
    grant.tries > 1 && `retransmission ${grant.tries - 1}`,
    grant.failed && "failed",
  ].filter(Boolean);
  return [
    [names[grant.mt], fate.join(", ")].filter(Boolean).join(": "),
    `${units[place.level]}, frame ${grant.frame}`,
    `power ${quantity(grant.power_w, "W", 4)}`,
    `rate ${quantity(grant.rate_bps, "bit/s", 4)}`,
    grant.layers &&
      `${counted(grant.layers, "layer")}, from ${counted(grant.active_units, "unit")}`,
    `${Number(grant.bits.toFixed(1)).toLocaleString("en")} bits`,
    spanText(place.view, grant.start_s, grant.end_s),
  ];
}

function laneLines(place) {
  const { view, time, reach, level } = place;
  const { states, bands, reasons, names } = view.content;
  const isOwn = ({ radio }) => laneOf(view.content, radio) === level;
  const state = rowAt(states, place, (row) => isOwn(row) && !row.is_charge);
  if (!state) return null;
  const inside = {
    view,
    time: Math.min(Math.max(time, state.start_s + 1e-9), state.end_s - 1e-9),
    reach: 0,
  };
  const charge = rowAt(states, inside, (row) => isOwn(row) && row.is_charge);
  const band = rowAt(bands, inside, isOwn);
  const why = reasons.filter((row) => row.mt === level && rowAt([row], inside));
  const near = marksIn(view).filter(
    ({ mt, time_s }) => mt === level && Math.abs(time_s - time) <= 2 * reach,
  );
  const { whole_start_s: start, whole_end_s: end } = state;
  return [
    `${names[level] ?? "BS"}: ${state.state}`,
    why.length && state.is_awake && `awake for: ${why.map(({ reason }) => reason).join(", ")}`,
    `power ${quantity(state.power_w, "W", 4)}${state.radio === BS ? ", without radiating" : ""}`,
    state.bandwidth_hz && `bandwidth part ${quantity(state.bandwidth_hz, "Hz")}`,
    spanText(view, start ?? state.start_s, end ?? state.end_s, start !== null && end !== null),
    frameText(inside),
    charge && `${charge.state}: ${quantity(charge.transition_j, "J")}`,
    band &&
      (band.radio === BS
        ? "cell DTX active"
        : `${quantity(band.bits, "bit")} in unfinished packets`),
    ...near.slice(0, 4).map((mark) => markText(mark, view)),
  ];
}

function markText({ kind, time_s, bits, until_s }, view) {
  return [
    `${report.markers[kind].label} at ${timeIn(view, time_s)}`,
    bits !== null && quantity(bits, "bit"),
    until_s !== null && `${kind === "arrival" ? "due by" : "until"} ${timeIn(view, until_s)}`,
  ]
    .filter(Boolean)
    .join(", ");
}

function stripLines(place) {
  const { view, time, strip } = place;
  const step = strip && stepsIn(strip, view).find((at) => strip.edges_s[at + 1] > time);
  if (step === undefined || strip.series.every(({ values }) => values[step] === null)) return null;
  const isShown = ({ values }) => (strip.has_lines ? values[step] !== null : values[step]);
  const parts = strip.series.length > 1 ? strip.series.filter(isShown) : [];
  const whole = quantity(stackAt(strip, step), strip.unit, 4);
  return [
    strip.has_lines && parts.length ? strip.label : `${strip.label}: ${whole}`,
    ...parts.map(({ label, values }) => `${label}: ${quantity(values[step], strip.unit)}`),
    frameText(place),
  ];
}

// The packet that a grant carried first; on a lane, the one that arrives there or waits longest.
function packetAt(place) {
  const { packets, segments } = place.view.content;
  const grant = place.panel === 0 && grantAt(place);
  if (place.panel > 1 || (place.panel === 0 && !grant)) return null;
  const own = packets.filter(({ mt }) => mt === (grant ? grant.mt : place.level));
  const carried = grant && segments.find((segment) => isOfBlock(segment, grant));
  if (carried) return own.find(({ id }) => id === carried.id);
  const time = grant ? grant.start_s : place.time;
  const arriving =
    !grant && own.find(({ arrival_s }) => Math.abs(arrival_s - time) <= 2 * place.reach);
  return (
    arriving ||
    own.find(({ arrival_s, end_s }) => arrival_s <= time && !(end_s !== null && end_s <= time))
  );
}

const isOfBlock = ({ mt, start_s, end_s }, grant) =>
  mt === grant.mt && grant.start_s < end_s - 2e-9 && grant.end_s > start_s + 2e-9;

// The followed packet in a view, with the grants of each block that carried some of it.
function followedIn({ content: { packets, segments, grants } }) {
  const packet = packets.find(({ id }) => id === choices.get("packet"));
  if (!packet) return null;
  const own = grants.filter(({ mt }) => mt === packet.mt);
  const carried = segments.filter((segment) => segment.id === packet.id);
  return {
    packet,
    blocks: carried.map((segment) => own.filter((grant) => isOfBlock(segment, grant))),
  };
}

// For the panels of grants and of lanes: a veil over all else, and the packet's course above it.
function followedShapes(view) {
  if (!view.followed) return [[], []];
  const { packet, blocks } = view.followed;
  const { units, names, state_middle } = view.content;
  const [start_s, end_s] = [packet.arrival_s, packet.end_s ?? Infinity];
  const lit = (rows, name) =>
    boxShapes(rows, view, () => ({ color: INK, width: 0.8 })).map((shape) => ({
      ...shape,
      layer: "above",
      name,
    }));
  const course = (low, high) => {
    const veil = {
      type: "rect",
      x0: 0,
      x1: view.x(view.to),
      y0: low,
      y1: high,
      fillcolor: "#fffc",
      line: { width: 0 },
    };
    const ends = [
      ["arrival", start_s],
      ["end", end_s],
    ].filter(([, time]) => time >= view.from && time <= view.to);
    const line = { color: INK, width: 1 };
    return [
      veil,
      ...ends.map(([name, time]) => ({
        type: "line",
        name,
        x0: view.x(time),
        x1: view.x(time),
        y0: low,
        y1: high,
        line,
      })),
    ];
  };
  const onLane = blocks.flat().map((grant) => ({
    ...grant,
    radio: packet.mt,
    low: state_middle - 0.27,
    high: state_middle + 0.27,
  }));
  const failedLast = (rows) => rows.map((row) => (row.failed ? { ...row, colour: "#000" } : row));
  return [
    [...course(-0.5, units.length - 0.5), ...lit(failedLast(blocks.flat()), "blocks")],
    [
      ...course(-0.6, names.length + 0.6),
      ...lit(
        [{ start_s, end_s, radio: packet.mt, low: -0.42, high: -0.18, colour: "#f5a623" }],
        "wait",
      ),
      ...lit(failedLast(onLane), "blocks"),
    ],
  ];
}

function describeFollowed(views) {
  const followed = views.filter((view) => view.followed);
  byId("followed").hidden = !followed.length;
  byId("followed-text").replaceChildren(
    ...followed.map((view) => {
      const { packet, blocks } = view.followed;
      const failed = blocks.filter(([grant]) => grant?.failed).length;
      const steps = [
        `${quantity(packet.bits, "bit")} for ${view.content.names[packet.mt]} arrive at ${timeIn(view, packet.arrival_s)}`,
        blocks.length &&
          `${counted(blocks.length, "block")} in the frames held${failed ? `, ${failed} failed` : ""}`,
        packet.end_s === null
          ? "still queued at the run's end"
          : `${packet.outcome} at ${timeIn(view, packet.end_s)}, after ${quantity(packet.end_s - packet.arrival_s, "s", 4)}`,
        packet.deadline_s !== null && `due by ${timeIn(view, packet.deadline_s)}`,
      ];
      return element("p", `${view.title}: ${steps.filter(Boolean).join("; ")}.`);
    }),
  );
}

function placeUnder(chart, { target, clientX, clientY }) {
  // Plotly covers each panel with a rectangle, named as in "x2y3".
  const match = target.matches(".nsewdrag") && target.dataset.subplot.match(/^x(\d*)y(\d*)$/);
  if (!match) return null;
  const [box, { views, factor, panels }] = [target.getBoundingClientRect(), chart.shown];
  const [left, right] = chart.layout[`xaxis${match[1]}`].range;
  const [bottom, top] = chart.layout[`yaxis${match[2]}`].range;
  const [column, panel] = [(match[1] || 1) - 1, (match[2] || 1) - 1];
  const secondsPerPx = (right - left) / factor / box.width;
  return {
    panel,
    view: views[column],
    strip: panels[panel].strips?.[column],
    time: views[column].from + left / factor + (clientX - box.left) * secondsPerPx,
    reach: REACH_PX * secondsPerPx,
    level: Math.round(top + ((bottom - top) * (clientY - box.top)) / box.height),
  };
}

function followPointer(chart, tip) {
  const show = (event) => {
    const place = placeUnder(chart, event);
    const found = place && ([grantLines, laneLines][place.panel] ?? stripLines)(place);
    tip.hidden = !found;
    if (!found) return;
    tip.textContent = found.filter(Boolean).join("\n");
    const beside = (at, size, room) =>
      `${at + 14 + size < room ? at + 14 : Math.max(at - 14 - size, 0)}px`;
    tip.style.left = 0;
    tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth);
    tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
  };
  const hide = () => {
    tip.hidden = true;
  };
  chart.addEventListener("pointermove", show);
  chart.addEventListener("pointerdown", show);
  chart.addEventListener("mouseleave", hide);
  addEventListener("scroll", hide);

  // A click counts once it is clear that it began neither a drag nor a double click.
  let [pressed, timer] = [null, null];
  chart.addEventListener("pointerdown", (event) => {
    pressed = timer
      ? null
      : { place: placeUnder(chart, event), x: event.clientX, y: event.clientY };
    timer = clearTimeout(timer);
  });
  addEventListener("pointerup", ({ clientX, clientY }) => {
    const { place, x, y } = pressed ?? {};
    pressed = null;
    if (!place || Math.hypot(clientX - x, clientY - y) > 4) return;
    timer = setTimeout(() => {
      timer = null;
      choose({ packet: packetAt(place)?.id ?? null });
    }, DOUBLE_CLICK_MS);
  });
}
