// Energy by state and delays, at the picked point.
"use strict";

// A bar for each of these schedulers, stacked by state. `joules(state, scheduler)` is in `unit`.
// `more` are further entries of the key, each with its `trace`.
async function drawStates(chart, schedulers, { unit, states }, joules, title, more = []) {
  const traces = states.map((state) => {
    const x = schedulers.map((scheduler) => joules(state, scheduler));
    return {
      type: "bar",
      orientation: "h",
      x,
      y: schedulers.map((_, row) => row),
      width: 0.68,
      marker: { color: state.colour },
      hovertext: x.map(
        (value) => `${plain(state.label)}: ${Number(value?.toPrecision(4))} ${unit}`,
      ),
      hoverinfo: "text",
    };
  });
  const key = [...states, ...more];
  const [yaxis, rowsPx] = rowAxis(schedulers.map((index) => schedulerNames[index]));
  const xaxis = axis(`Energy (${unit})`, {
    rangemode: "tozero",
    zeroline: true,
    zerolinecolor: INK,
  });
  await draw(
    chart,
    [...traces, ...more.map(({ trace }) => trace)],
    {
      height: 80 + rowsPx,
      margin: { l: 10, r: 12, t: 24, b: 48 },
      barmode: "relative",
      xaxis,
      yaxis,
    },
    { title, key },
  );
  fillKey(keyUnder(chart), key);
}

async function drawEnergy() {
  for (const [place, side] of pickedPoint().energy.entries()) {
    const joules = ({ energy }, scheduler) => energy[scheduler];
    await drawStates(
      cell("states", place),
      [...schedulerNames.keys()],
      side,
      joules,
      `${side.side}: energy by state`,
    );
  }
}

async function drawDelays() {
  const { delays } = pickedPoint();
  const all = delays.flatMap(({ delay_s }) => delay_s);
  byId("distributions").hidden = !all.length;
  byId("no-delays").hidden = all.length > 0;
  if (!all.length) return;
  const [factor, unit] = scaleFor(Math.max(...all) / 10, "s");
  const wide = Math.max(...all) > 100 * Math.min(...all);
  const views = [
    ["Delivered within the delay (%)", (longer) => 100 * (1 - longer), { range: [0, 102] }],
    [
      "Share that took longer",
      (longer, at, all) => longer || all[at - 1],
      { type: "log", dtick: 1, exponentformat: "power" },
    ],
  ];
  for (const [place, [title, valueOf, scale]] of views.entries()) {
    const traces = report.schedulers.map((scheduler, index) =>
      traceOf(scheduler, `%{x:.3~r} ${unit}: %{y:.4~r}${place ? "" : " %"}`, {
        mode: "lines",
        line: { color: scheduler.colour, width: 2, shape: "hv", dash: scheduler.dash },
        x: delays[index].delay_s.map((delay) => delay * factor),
        y: delays[index].longer.map(valueOf),
      }),
    );
    const xaxis = axis(`Delay (${unit})`, wide ? { type: "log", dtick: 1, tickformat: "~g" } : {});
    const layout = { height: 300, xaxis, yaxis: axis("", scale) };
    await draw(cell("distributions", place), traces, layout, { title, key: report.schedulers });
  }
}
