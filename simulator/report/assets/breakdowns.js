// Energy by state, delays, and each MT, at the picked point.
"use strict";

// A bar for each of these schedulers, stacked by state. `joules(state, scheduler)` is in `unit`.
async function drawStates(chart, schedulers, { unit, states }, joules, title) {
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
  const [yaxis, rowsPx] = rowAxis(schedulers.map((index) => schedulerNames[index]));
  const xaxis = axis(`Energy (${unit})`, {
    rangemode: "tozero",
    zeroline: true,
    zerolinecolor: INK,
  });
  await draw(
    chart,
    traces,
    { height: 80 + rowsPx, barmode: "relative", xaxis, yaxis },
    { title, key: states },
  );
  fillKey(chart.nextElementSibling ?? element("div", "", chart.parentElement, "key"), states);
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

async function drawMts() {
  const { names, charts, powers_w } = pickedPoint().mts;
  const key = report.schedulers;
  const step = Math.ceil(names.length / (isNarrow() ? 12 : 20));
  const ticks = names.map((_, mt) => mt).filter((mt) => mt % step === 0);
  emptyGrid("by-mt"); // points can differ in their number of charts
  for (const [place, { title, unit, values }] of charts.entries()) {
    const traces = report.schedulers.map((scheduler, index) => {
      // Side by side, so that equal values do not hide one another.
      const shift = 0.5 * ((index + 0.5) / report.schedulers.length - 0.5);
      return traceOf(scheduler, `%{hovertext}: %{y} ${unit}`, {
        mode: "markers",
        marker: { color: scheduler.colour, symbol: scheduler.symbol, size: step > 1 ? 5 : 8 },
        x: values[index].map((_, mt) => mt + shift),
        y: values[index],
        hovertext: names.map((name) => plain(name)),
      });
    });
    const ticktext = ticks.map((mt) => plain(names[mt], 16));
    const xaxis = axis("", {
      tickvals: ticks,
      ticktext,
      showgrid: false,
      autotickangles: [0, -45, -90],
    });
    const yaxis = axis("", { rangemode: "tozero" });
    await draw(cell("by-mt", place), traces, { height: 280, xaxis, yaxis }, { title, key });
  }
  const [factor, unit] = scaleFor(Math.max(...powers_w.flat()), "W");
  const traces = report.schedulers.map((scheduler, index) => {
    const own = powers_w[index].map((power) => power * factor);
    return traceOf(scheduler, `%{x:.3~r} ${unit}: %{y:.3~r} %`, {
      mode: "lines",
      line: { color: scheduler.colour, width: 2, shape: "hv", dash: scheduler.dash },
      x: [...own.slice(0, 1), ...own],
      y: [0, ...own.map((_, rank) => (100 * (rank + 1)) / own.length)],
    });
  });
  const xaxis = axis(`Mean power of an MT (${unit})`, { rangemode: "tozero" });
  const layout = { height: 280, xaxis, yaxis: axis("", { range: [0, 102] }) };
  await draw(cell("by-mt", charts.length), traces, layout, {
    title: "MTs at or below a power (%)",
    key,
  });
}
