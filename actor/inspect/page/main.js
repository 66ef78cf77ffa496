
// What the reader has chosen, polling, and events.

const pollEvery = 1000, patience = 15_000; // milliseconds
const pageSize = 50;
const crowd = 20; // an actor with more children than this starts folded

// If q has an id, started is the run that it is from, and name is what that actor was called.
const view = { q: "", started: "", name: "", sort: "tree", order: "", offset: 0, unfolded: new Set(), folded: new Set() };
const pickedID = () => Number(view.q.match(/^(?!name:).*#(\d+)\s*$/)?.[1]);
let paused = false;
let nextPoll, inFlight;
let shown, shownAddress; // the latest report, and what was asked for

// render keeps what is in use, except in a table that the reader has asked to change.
function render(report, sameView) {
  const plot = (kind) => (a) => trends.plot(kind, `${kind} ${keyOf(a.id)}`);
  const unlessMeasuring = (text) => (report.intervalSeconds > 0 ? text : "Measuring…");
  const parts = {
    tiles: tilesView(report),
    deepest: rankingView(report.deepest, "Every mailbox is empty.", plot("depth"), depthView),
    busiest: rankingView(report.busiest, unlessMeasuring("No messages just now."), plot("rate"), (a) => short(a.rate)),
    stalled: stalledView(report, unlessMeasuring("Nothing is stalled.")),
    chains: chainsView(report.chains),
    unanswered: report.unanswered.map(rankedView(statusBadge, (a) => short(a.unanswered))),
    refusing: report.refusing.map(rankedView(statusBadge, (a) => short(a.refusals))),
    failures: failuresView(report),
    ended: endedView(report),
    columns: columnsView(view),
    types: typesView(report.types),
    runtime: [new Text(runtimeText(report.totals))],
  };
  const table = {
    controls: controlsView(report.table, view),
    rows: rowsView(report.table, view),
    found: historiesView(report.table.ended, report.time),
  };
  steadily(document.scrollingElement, document.querySelectorAll("section"), () => {
    for (const [id, children] of Object.entries(parts)) steadily(byId(id), byId(id).children, () => patch(byId(id), children));
    for (const [id, children] of Object.entries(table)) patch(byId(id), children, sameView);
  });
}

function showState(kind, text) {
  document.body.className = kind;
  patch(byId("state"), [new Text(text)], false);
}

// correct changes a view that report shows to be out of date, and says whether it has.
function correct(report) {
  if (pickedID() && view.started && view.started !== report.started) {
    choose({ q: `name:${view.name || view.q}` });
    byId("notice").textContent = "The process has restarted since this actor was picked, so it is looked up by its name.";
  } else if (started !== report.started && view.folded.size + view.unfolded.size > 0) {
    choose({ folded: new Set(), unfolded: new Set() });
  } else if (view.offset > 0 && view.offset >= lengthOf(report.table)) {
    choose({ offset: Math.max(0, Math.ceil(lengthOf(report.table) / pageSize) - 1) * pageSize });
  } else {
    return false;
  }
  return true;
}

// notePick ties an id that was typed to the actor that has it now.
function notePick(report) {
  if (!pickedID()) return;
  const name = view.name || (report.table.rows.find((a) => a.id === pickedID())?.name ?? "");
  if (name === view.name && view.started) return;
  Object.assign(view, { started: report.started, name });
  writeAddress();
}

// refresh replaces any request under way, so a late answer never shows an old choice.
async function refresh() {
  clearTimeout(nextPoll);
  inFlight?.abort();
  const request = (inFlight = new AbortController());
  const { q, sort, order, offset, folded, unfolded } = view;
  const address = "?" + new URLSearchParams({
    format: "json", q, sort, order, offset, unfolded: [...unfolded], folded: [...folded], limit: pageSize, foldOver: crowd,
  });
  byId("json").href = address;
  const deadline = setTimeout(() => request.abort(new Error("no answer")), patience);
  try {
    const response = await fetch(address, { signal: request.signal });
    if (!response.ok) throw new Error(`status ${response.status}`);
    const report = await response.json();
    if (request !== inFlight) return;
    const corrected = correct(report);
    if (corrected) return;
    notePick(report);
    if (started !== report.started) trends.interrupt();
    started = report.started;
    trends.record(report);
    render(report, address === shownAddress);
    [shown, shownAddress] = [report, address];
    const live = isSelected(document.querySelector("main")) ? "Live, except the selection" : "Live";
    showState(paused ? "paused" : "live", paused ? "Paused" : live);
  } catch (error) {
    if (request !== inFlight) return;
    showState("lost", `Out of date: ${error.message}`);
    trends.interrupt();
    if (shown) patch(byId("tiles"), tilesView(shown));
  } finally {
    clearTimeout(deadline);
  }
  if (!paused && !document.hidden) nextPoll = setTimeout(refresh, pollEvery);
}

// writeAddress keeps the search and order in the address, to share.
function writeAddress() {
  const { q, sort, order, started, name } = view;
  history.replaceState(null, "", q || sort !== "tree" ? "#" + new URLSearchParams({ q, sort, order, ...(pickedID() && started && { started, name }) }) : "#");
}

function choose(changes) {
  if ("q" in changes) {
    Object.assign(view, { started: "", name: "" });
    byId("notice").textContent = "";
    if (byId("search").value !== changes.q) byId("search").value = changes.q;
  }
  Object.assign(view, { offset: 0 }, changes);
  writeAddress();
  refresh();
}

function chooseFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1)), text = (name) => given.get(name) ?? "";
  const sort = Object.hasOwn({ ...textColumns, ...numberColumns }, text("sort")) ? text("sort") : "tree";
  choose({ q: text("q"), started: text("started"), name: text("name"), sort, order: text("order") === "asc" ? "asc" : "desc" });
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button || button.ariaDisabled === "true") return;
  const { find, sort, page, fold, name = "", started: run = "" } = button.dataset;
  if (find) {
    choose({ q: find, name, started: run, ...(find.startsWith("waiters:") && { sort: "tree" }) });
    byId("actors").focus({ preventScroll: true }); // a keyboard goes on from the results
    byId("actors").scrollIntoView({ block: "nearest" });
  } else if (sort) {
    const ascending = sort === view.sort ? view.order === "desc" : sort in textColumns;
    choose({ sort, order: ascending ? "asc" : "desc" });
  } else if (page) {
    choose({ offset: Math.max(0, view.offset + page * pageSize) });
  } else if (fold && run === started) {
    const expanded = button.getAttribute("aria-expanded") === "true";
    (expanded ? view.unfolded : view.folded).delete(fold);
    (expanded ? view.folded : view.unfolded).add(fold);
    refresh();
  }
});

let typing;
byId("search").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => choose({ q: byId("search").value, started }), 150);
});

byId("pause").addEventListener("click", () => {
  paused = !paused;
  byId("pause").textContent = paused ? "Resume" : "Pause";
  if (!paused) return refresh();
  clearTimeout(nextPoll);
  inFlight = null; // its answer would change what the reader wants to keep
  trends.interrupt();
  showState("paused", "Paused");
});

document.addEventListener("visibilitychange", () => paused || document.hidden || refresh());
addEventListener("hashchange", chooseFromAddress);
chooseFromAddress();
