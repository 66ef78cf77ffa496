//go:build unix

package inspect

import (
	"fmt"
	"strings"
)

const focused = "document.activeElement.textContent"

// restart serves a new system at the same address, once prepare has filled it.
func (v visit) restart(prepare func(fixture)) {
	next := newFixture(v.TB)
	prepare(next)
	v.served.Store(&next.handler)
}

// refreshed waits for a reading that is taken after the call.
func (v visit) refreshed() {
	v.spawn("")
	v.awaitTexts("#tiles [data-key=actors] strong", fmt.Sprint(v.sys.Stats().Actors))
}

func keepsTheFocus(v visit) {
	first, second := v.spawn("first"), v.spawn("second")
	v.clog(first, 2)
	v.clog(second, 1)
	v.must(v.spawn("asker").Send(ask(first, nothing)))
	v.open(v.address)

	// The note is followed by the time for which the row has stalled, which comes later.
	v.awaitTexts("#rows button.note", "on first")
	v.eval(`document.querySelector("#rows button.note").focus()`)
	v.awaitMatch("#rows small.note", `s \| .* s \| .* s$`)
	v.await(focused, "on first")

	v.eval(`document.querySelectorAll("#deepest .name")[1].focus()`)
	v.send(second, 10)
	v.awaitTexts("#deepest .name", "second", "first")
	v.await(focused, "second")
	v.send(first, 20)
	v.awaitTexts("#deepest .name", "first", "second")
	v.await(focused, "second")

	second.Kill()
	v.awaitTexts("#deepest .gone .name", "second")
	v.await(focused, "second")
	v.eval("document.activeElement.blur()")
	v.awaitTexts("#deepest .name", "first")
}

func keepsAnOpenStack(v visit) {
	const place = `document.querySelector("#failures [open]").getBoundingClientRect().top - document.getElementById("failures").getBoundingClientRect().top`
	v.noise(25)
	v.end("billing", "panic\n"+strings.Repeat("a frame\n", 40))
	v.open(v.address)
	v.awaitMatch("#failures b", "^billing")
	v.click("#ended summary")
	v.click("#failures summary")
	v.eval("document.activeElement.blur()")
	v.await(place, "0")
	v.noise(5)
	v.refreshed()
	v.await("Math.round("+place+")", "0")
	v.end("billing", "another")
	v.noise(100)
	v.refreshed()
	v.await("Math.round("+place+")", "0")
	v.awaitMatch("#failures [open] pre", "^panic\na frame")
	v.awaitMatch("#ended [open] :is(.error, pre)", `^another \| [^]*panic\na frame`)

	v.click("#failures [open] summary")
	v.eval("document.activeElement.blur()")
	v.awaitTexts("#failures .gone")
}

func keepsSelectionAndScroll(v visit) {
	const selected = "getSelection().toString()"
	a, b, c := v.spawn("a"), v.spawn("b"), v.spawn("c")
	v.clog(a, 30)
	v.clog(b, 20)
	v.clog(c, 10)
	for i := range 8 {
		v.clog(v.spawn(fmt.Sprint(i)), 1)
	}
	v.emulate(400, 800, "light")
	defer v.emulate(1280, 900, "light")
	v.open(v.address + "#sort=depth")
	v.awaitMatch(rowNames, `^a \| b \| c`)
	v.eval(`getSelection().selectAllChildren(document.querySelector("#rows tr:nth-child(2) .number"))`)
	const scrolls = `[document.querySelector(".scroll").scrollLeft, Math.round(document.querySelector(".scroll").getBoundingClientRect().top)]`
	v.eval(`document.querySelector(".scroll").scrollLeft = 150; scrollBy(0, document.querySelector(".scroll").getBoundingClientRect().top - 600)`)
	v.await(scrolls, "150,600")
	v.send(b, 20)
	v.noise(3) // a list above grows
	v.awaitMatch(rowNames, `^b \| a \| c`)
	v.await(selected, "20")
	v.awaitTexts("#state", "Live, except the selection")
	v.await(scrolls, "150,600")

	// Nothing comes between the rows of a selection, and none leaves it.
	v.eval(`getSelection().setBaseAndExtent(byId("rows").children[0], 0, byId("rows").children[1], 4)`)
	before := v.eval(selected).(string)
	v.send(c, 25)
	b.Kill()
	<-b.Done()
	v.awaitTexts("#rows .gone .name", "b")
	v.refreshed()
	v.await(selected, before)
	v.eval("getSelection().removeAllRanges()")
	v.awaitMatch(rowNames, `^c \| a \| 0`)
}

func keepsAPickThroughARestart(v visit) {
	v.clog(v.spawn("db"), 2)
	v.open(v.address)
	v.awaitTexts("#deepest .name", "db")
	v.click("#deepest .name")
	v.awaitTexts("#controls small", "1 match · 1 row")
	link := v.eval("location.href").(string)
	// Not even for a moment may the row be another's.
	v.eval(`window.seen = new Set();
		new MutationObserver(() => document.querySelectorAll("#rows .name").forEach((e) => seen.add(e.textContent)))
			.observe(byId("rows"), { subtree: true, childList: true, characterData: true })`)
	v.restart(func(f fixture) {
		f.spawn("db2")
		f.clog(f.spawn(""), 7)
		f.clog(f.spawn("db"), 5)
	})
	v.awaitTexts(rowNames+", #rows td:nth-child(4)", "db", "5")
	v.await("[...seen]", "db")
	v.awaitMatch("#notice", "has restarted")
	v.open(link)
	v.awaitTexts(rowNames+", #rows td:nth-child(4)", "db", "5")

	// An actor with no name has no successor, though another has its type and id.
	v.click("#deepest .name")
	v.awaitTexts("#notice, "+rowNames, "", "inspect.worker#2")
	v.restart(func(f fixture) { f.contextOf(f.spawn("shop")); f.spawn("") })
	v.awaitTexts("#rows td", "No live actor matches.")

	// Nor does a typed id or a fold pass to another.
	v.fill("#search", "#1")
	v.awaitTexts(rowNames, "shop")
	v.restart(func(f fixture) { f.spawnUnder(f.contextOf(f.spawn("mail")), "shop") })
	v.awaitTexts(rowNames, "mail", "shop")
	v.open(v.address)
	v.awaitTexts(rowNames, "mail", "shop")
	v.click("#rows button.fold")
	v.awaitTexts(rowNames, "mail")
	v.restart(func(f fixture) { f.spawnUnder(f.contextOf(f.spawn("jobs")), "job") })
	v.awaitTexts("#rows tr:not(.gone) .name", "jobs", "job")
}

func showsAnOutage(v visit) {
	// A busy machine can add gaps of its own, so this counts those of the plot that has fewest.
	count := func(tag string) string {
		return fmt.Sprintf(`Math.min(...[...document.querySelectorAll("#tiles .plot")].map((p) => p.querySelectorAll(%q).length))`, tag)
	}
	v.open(v.address)
	v.await(`document.querySelectorAll("#tiles .plot:has(polyline)").length`, "4")
	v.down.Store(true)
	v.awaitTexts("#state", "Out of date: status 502")
	v.await(count("rect")+" >= 1", "true")
	v.down.Store(false)
	v.await(count("polyline")+" >= 2", "true")

	v.restart(func(fixture) {}) // so quick that no request fails
	v.await(count("polyline")+" >= 3 && "+count("rect")+" >= 2", "true")

	// Readings with no trouble between them are joined, and a silence is a gap too.
	v.await(`(() => {
		const series = new Series();
		for (const time of [0, 1000, 2000, 9000, 10000]) series.add(time, 1);
		return [...series.plot("", 10000).querySelectorAll("rect")].map((r) => r.getAttribute("x") + "+" + r.getAttribute("width"));
	})()`, "20.0+70.0")
}
