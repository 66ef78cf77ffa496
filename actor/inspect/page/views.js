
// The views: each turns a part of a report into elements.

// started tells which run of the process the latest report is from. An id means nothing in another.
let started = "";
const keyOf = (id) => `${started} ${id}`;

const fullName = (name, end = "") => name + end; // the server cuts a long one, and sends its end apart
const nameOf = (a) => fullName(a.name, a.nameEnd);
const awaitedName = (a) => fullName(a.waitingOnName, a.waitingOnNameEnd);

// showingEnd is text that loses its start if it does not fit, since keys differ at the end.
const showingEnd = (text) => el("span", { class: "end" }, el("bdi", { dir: "ltr" }, text));

// finder is a button that searches. One that picks an actor also knows its name, for another run.
const finder = (attributes, q, ...children) => el("button", { ...attributes, "data-key": q, "data-find": q }, ...children);
const picker = (attributes, q, name, ...children) =>
  el("button", { ...attributes, "data-key": keyOf(q), "data-find": q, "data-name": name, "data-started": started }, ...children);

const listOr = (empty, items) => (items.length > 0 ? items : [el("p", { class: "empty" }, empty)]);
const actorLink = (a) => picker({ class: "name", title: `${nameOf(a)} (#${a.id})` }, `#${a.id}`, a.name, showingEnd(nameOf(a)));
const waitersLink = (a) => picker({ class: "waiters", title: "List those that wait for it" }, `waiters:#${a.id}`, a.name, `holds up ${whole(a.waiters)}`);
const statusBadge = (a) => el("span", { class: `status ${a.status}` }, a.status);
const numberCell = (n) => el("td", { class: n === 0 ? "number zero" : "number", title: n >= 1e6 && whole(n) }, short(n));

function depthView(a) {
  return el("span", { class: a.capacity > 0 && a.depth >= a.capacity && "full" },
    short(a.depth), a.capacity > 0 && el("small", {}, ` / ${short(a.capacity)}`));
}

function tilesView({ totals: t, intervalSeconds }) {
  const tile = (key, label, value, note) =>
    el("section", { class: "tile", "data-key": key },
      el("h2", {}, label), el("strong", {}, value), el("small", {}, note), trends.plot(key));
  return [
    tile("rate", "Messages a second", intervalSeconds > 0 ? short(t.rate) : "…", `${short(t.handled)} handled`),
    tile("depth", "Waiting in mailboxes", short(t.depth),
      `${counted(t.deadLetters, "dead letter")} · ${short(t.shed)} shed${t.refusals > 0 ? ` · ${counted(t.refusals, "refusal")}` : ""}`),
    tile("actors", "Actors", short(t.actors), `${short(t.busy)} in a handler`),
    tile("failures", "Failures", short(t.failures), counted(t.restarts, "restart")),
  ];
}

const rankedView = (middle, figure) => (a) =>
  el("div", { class: "ranked", "data-key": keyOf(a.id) }, actorLink(a), middle(a), el("span", { class: "number" }, figure(a)));
const rankingView = (actors, empty, middle, figure) => listOr(empty, actors.map(rankedView(middle, figure)));

// stalledView has the causes first, each with a way to its waiters.
function stalledView({ causes, stalled }, empty) {
  const ranked = rankedView(statusBadge, (a) => a.stalledSeconds > 0 && `≥ ${duration(a.stalledSeconds)}`);
  const cause = (a) => {
    const row = ranked(a);
    row.classList.add("cause");
    row.append(waitersLink(a));
    return row;
  };
  return listOr(empty, [...causes.map(cause), ...stalled.filter((a) => !causes.some((c) => c.id === a.id)).map(ranked)]);
}

function chainsView(chains) {
  const arrow = () => el("span", { class: "arrow", title: "waits for" }, "→");
  return listOr("No handler is waiting for another actor.", chains.map((chain) => {
    const last = chain.actors.at(-1);
    return el("div", { class: "chain", "data-key": keyOf(last.id) },
      chain.omitted > 0 && [el("small", {}, `${whole(chain.omitted)} more`), arrow()],
      chain.actors.slice(0, -1).flatMap((a) => [actorLink(a), arrow()]),
      el("b", {}, actorLink(last)), statusBadge(last),
      chain.cycle && el("span", { class: "full" }, `cycle: waits for ${awaitedName(last)}`),
      waitersLink(last));
  }));
}

const ago = (time, now) => `${duration(Math.max(0, Date.parse(now) - Date.parse(time)) / 1000)} ago`;

const failureView = (key, name, failure, note, text) =>
  el("details", { "data-key": keyOf(key) },
    el("summary", {},
      el("b", { title: name }, showingEnd(name)),
      el("span", { class: "error" }, failure.error.split("\n", 1)[0]),
      el("small", { title: failure.time }, note)),
    el("pre", {}, text));

function failuresView({ failures, time }) {
  return listOr("Nothing has failed.", failures.map((f) =>
    failureView(`${f.id} ${f.time}`, nameOf(f), f, `${f.directive} · ${ago(f.time, time)}`, f.error)));
}

const tallyText = (t) => [counted(t.ends, "end"), counted(t.failures, "failure"), counted(t.restarts, "restart")].join(" · ");

function historiesView(histories, now) {
  return histories.map((h) => {
    const worst = h.lastEnd ?? h.last;
    const followed = worst.time !== h.last.time || worst.error !== h.last.error;
    const text = (followed ? [worst, h.last] : [worst]).map((f) => `${f.time} · #${f.id} · ${f.directive}\n${f.error}`);
    return failureView(`${h.type} ${nameOf(h)}`, nameOf(h), worst, `${tallyText(h)} · ${ago(worst.time, now)}`,
      [`${nameOf(h)} (${h.type})`, ...text].join("\n\n"));
  });
}

function endedView({ ended, totals, time }) {
  const more = totals.ended > ended.length ? [finder({ class: "note" }, "ended", `List all ${whole(totals.ended)}`)] : [];
  return [...historiesView(ended, time), ...more];
}

const textColumns = { name: "Name", type: "Type", status: "Status" };
const numberColumns = { depth: "Mailbox", rate: "Rate", handled: "Handled", shed: "Shed", refusals: "Refusals", coalesced: "Coalesced", restarts: "Restarts" };

function columnsView({ sort, order }) {
  const heading = ([key, label]) =>
    el("th", { class: key in numberColumns && "number", "aria-sort": key === sort && `${order}ending` },
      el("button", { "data-sort": key }, label));
  return [el("tr", {}, Object.entries({ ...textColumns, ...numberColumns }).map(heading), el("th", {}, "Last error"))];
}

function nameCell(a, view) {
  const tree = view.sort === "tree" && !/^waiters:#\d+$/i.test(view.q.trim());
  const foldable = tree && view.q.trim() === "" && a.descendants > 0;
  return el("td", {}, el("div", { class: "branch" },
    Array.from({ length: tree ? Math.min(a.level, 12) : 0 }, () => el("i", { class: "indent" })),
    foldable
      ? el("button", { class: "fold", "data-fold": a.id, "data-started": started, "aria-expanded": String(!a.folded), "aria-label": `Children of ${a.name}` })
      : tree && el("i", { class: "fold" }),
    el("span", { class: "name", title: `${nameOf(a)} (#${a.id})` }, showingEnd(nameOf(a))),
    a.descendants > 0 && el("small", { class: "descendants", title: "Actors below it" }, whole(a.descendants))));
}

function statusCell(a) {
  return el("td", {}, el("div", { class: "branch notes" }, statusBadge(a),
    a.stalledSeconds > 0 && el("small", { class: "note" }, duration(a.stalledSeconds)),
    a.unanswered > 0 && finder({ class: "note", title: "Find all that owe an answer" }, "unanswered", `${short(a.unanswered)} unanswered`),
    a.waitingOnName !== "" && picker({ class: "note", title: awaitedName(a) }, `#${a.waitingOn}`, a.waitingOnName, "on ", showingEnd(awaitedName(a))),
    a.waiters > 0 && waitersLink(a)));
}

// lastErrorCell also leads to the failures of the actors that had the name or key before.
function lastErrorCell(a) {
  return el("td", {}, el("div", { class: "branch" },
    a.earlier !== undefined && finder({ class: "earlier", title: `Earlier actors of this name: ${tallyText(a.earlier)}` },
      a.nameEnd ?? `name:${a.name}`, `${short(a.earlier.failures)} earlier`),
    el("span", { class: "error", title: a.lastError }, a.lastError)));
}

function rowsView({ rows }, view) {
  if (rows.length === 0) {
    return [el("tr", {}, el("td", { class: "empty", colspan: 11 }, view.q ? "No live actor matches." : "No actors."))];
  }
  return rows.map((a) => el("tr", { class: a.ancestor && "ancestor", "data-key": keyOf(a.id) },
    nameCell(a, view),
    el("td", { class: "type", title: a.type }, showingEnd(a.type)),
    statusCell(a),
    el("td", { class: a.depth === 0 ? "number zero" : "number" }, depthView(a),
      a.stashed > 0 && el("small", { class: "note" }, `+${short(a.stashed)} stashed`)),
    [a.rate, a.handled, a.shed, a.refusals, a.coalesced, a.restarts].map(numberCell),
    lastErrorCell(a)));
}

// lengthOf returns that of the longer of a table's two lists, which turn their pages together.
const lengthOf = (table) => Math.max(table.total, table.endedMatched);

function controlsView(table, view) {
  const { matched, endedMatched, offset } = table, total = lengthOf(table), shown = Math.max(table.rows.length, table.ended.length);
  const range = total > shown ? `${whole(offset + 1)}–${whole(offset + shown)} of ${whole(total)} rows` : counted(total, "row");
  const found = [view.q && counted(matched, "match", "matches"), endedMatched > 0 && `${whole(endedMatched)} ended`, range];
  return [
    el("small", {}, found.filter(Boolean).join(" · ")),
    // A button that became disabled would lose the focus.
    el("button", { "data-page": -1, "aria-label": "Previous page", "aria-disabled": String(offset === 0) }, "‹"),
    el("button", { "data-page": 1, "aria-label": "Next page", "aria-disabled": String(offset + shown >= total) }, "›"),
    el("button", { "data-sort": "tree", "aria-pressed": String(view.sort === "tree") }, "Tree"),
  ];
}

function typesView(types) {
  const columns = { actors: "Alive", busy: "Busy", depth: "Waiting", handled: "Handled", shed: "Shed", refusals: "Refusals", coalesced: "Coalesced", restarts: "Restarts", failures: "Failures" };
  return [
    el("thead", {}, el("tr", {}, el("th", {}, "Type"), Object.values(columns).map((label) => el("th", { class: "number" }, label)))),
    el("tbody", {}, types.map((t) => el("tr", { "data-key": t.type },
      el("td", {}, finder({ class: "name", title: t.type }, t.type, showingEnd(t.type))),
      Object.keys(columns).map((key) => numberCell(t[key]))))),
  ];
}

function runtimeText(t) {
  return [
    `${t.activeLoops} of ${counted(t.loops, "loop")} active`, counted(t.goroutines, "loop goroutine"), counted(t.turns, "turn"),
    counted(t.handovers, "handover"), counted(t.producers, "producer"), counted(t.tasks, "task"), "",
  ].join(" · ");
}
