
// The last minute of each figure. Times are the browser's, since a restarted server may have another.

const plotSpan = 60_000; // milliseconds
const longestSilence = 4000; // between readings that a line joins

// A Series is the readings of one figure, in runs with gaps between them.
class Series {
  runs = [];
  interrupted = true;

  add(time, value) {
    const last = this.runs.at(-1)?.at(-1);
    if (this.interrupted || time - last.time > longestSilence) this.runs.push([]);
    else if (time - last.time < 500) this.runs.at(-1).pop();
    this.runs.at(-1).push({ time, value });
    this.runs = this.runs.map((run) => run.filter((p) => time - p.time <= plotSpan)).filter((run) => run.length > 0);
    this.first ??= time;
    this.interrupted = false;
  }

  // plot draws it up to now, from zero to its peak, stretched to the full width. Gaps are shaded.
  plot(kind, now) {
    const start = Math.max(this.first ?? now, now - plotSpan), span = now - start;
    const runs = span > 0 ? this.runs.map((run) => run.filter((p) => p.time >= start)).filter((run) => run.length > 0) : [];
    const peak = Math.max(0, ...runs.flat().map((p) => p.value));
    const x = (time) => ((time - start) / span * 100).toFixed(1);
    const lines = runs.flatMap((run) => {
      const points = [run[0], ...run].map((p) => `${x(p.time)},${(29 - p.value / (peak || 1) * 27).toFixed(1)}`).join(" "); // so one is a dot
      return [el("polygon", { points: `${x(run[0].time)},30 ${points} ${x(run.at(-1).time)},30` }), el("polyline", { points })];
    });
    const gaps = [start, ...runs.map((run) => run.at(-1).time)]
      .map((from, i) => ({ from, to: runs[i]?.[0].time ?? now, inner: i > 0 }))
      .filter(({ from, to, inner }) => to - from > (inner ? 0 : longestSilence))
      .map(({ from, to }) => el("rect", { x: x(from), width: x(start + to - from), height: 30 }));
    const title = `Peak ${short(peak)} in the last ${duration(span / 1000)}${gaps.length > 0 ? "; no readings where shaded" : ""}`;
    return el("span", { class: `plot ${kind}`, title: span > 0 && title },
      el("svg", { viewBox: "0 0 100 30", preserveAspectRatio: "none", "aria-hidden": true }, gaps, lines));
  }
}

// trends holds a Series for each total, and for each actor in the latest report's rankings.
const trends = {
  series: new Map(),
  now: 0,

  plot(kind, key = kind) { return (this.series.get(key) ?? new Series()).plot(kind, this.now); },

  record({ intervalSeconds, totals, deepest, busiest }) {
    const figures = [
      ["depth", totals.depth], ["actors", totals.actors], ["failures", totals.failures],
      ["rate", intervalSeconds > 0 ? totals.rate : null],
      ...deepest.map((a) => [`depth ${keyOf(a.id)}`, a.depth]),
      ...busiest.map((a) => [`rate ${keyOf(a.id)}`, a.rate]),
    ];
    this.now = performance.now();
    this.series = new Map(figures.map(([key]) => [key, this.series.get(key) ?? new Series()]));
    for (const [key, value] of figures) {
      if (value !== null) this.series.get(key).add(this.now, value);
    }
  },

  // interrupt puts a gap between the readings so far and the next.
  interrupt() {
    this.now = performance.now();
    for (const series of this.series.values()) series.interrupted = true;
  },
};
