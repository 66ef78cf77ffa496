//go:build unix

package inspect

import (
	"fmt"
	"strings"

	"github.com/cubby-go/cubby/actor"
)

// awaitMatch waits until the texts of what selector finds, joined by " | ", match a JavaScript pattern.
func (v visit) awaitMatch(selector, pattern string) {
	v.Helper()
	v.await(fmt.Sprintf(`((text) => new RegExp(%q).test(text) || text)([...document.querySelectorAll(%q)].map((e) => e.textContent).join(" | "))`,
		pattern, selector), "true")
}

func findsTheWorstFailure(v visit) {
	v.end("billing", "ledger is corrupt\nits stack")
	set := v.keys("carts", restartingTwice())
	for i := range 1500 {
		v.endKey(set, fmt.Sprint(i))
	}
	v.noise(100)
	v.open(v.address)
	v.awaitMatch("#ended b", `^carts/1499 \| billing \|`)
	v.fill("#search", "BILL")
	v.awaitMatch("#found summary > *", `^billing \| ledger is corrupt \| 1 end · 3 failures · 2 restarts · .* ago$`)
	v.click("#found summary")
	v.awaitMatch("#found [open] pre", `#1 · stop\nledger is corrupt\nits stack$`)

	v.click("#ended > button")
	v.awaitMatch("#controls small", `^0 matches · \d{3} ended · 1–50 of`)
	v.click("[data-page='1']")
	v.awaitMatch("#controls small", `51–100 of`)
	v.await(`document.querySelectorAll("#found details").length`, "50")
}

func findsFailingKeys(v visit) {
	set := v.keys("carts", restartingTwice())
	for range 4 {
		v.endKey(set, "broken")
		v.endKey(set, "flaky")
	}
	v.must(set.Send("flaky", nothing))
	v.must(set.Send("flaky2", nothing))
	v.noise(100)
	v.open(v.address)
	v.fill("#search", "broken")
	v.awaitMatch("#found summary > *", `^carts/broken \| no such row \| 4 ends · 4 failures · 0 restarts`)
	v.fill("#search", "flaky")
	v.awaitTexts(rowNames+", #rows .earlier", "carts", "carts/flaky", "12 earlier", "carts/flaky2")
	v.click("#rows .earlier")
	v.awaitTexts(rowNames, "carts", "carts/flaky")
	v.awaitMatch("#found summary > *", `^carts/flaky \| bad state \| 4 ends · 12 failures · 8 restarts`)
}

func putsTheCauseFirst(v visit) {
	waiters, want := make([]actor.Ref[step], 30), []string{"db"}
	for i := range waiters {
		want = append(want, fmt.Sprint("w", i))
		waiters[i] = v.spawn(want[i+1])
	}
	db := v.spawn("db")
	v.clog(db, 0)
	for _, w := range waiters {
		v.must(w.Send(ask(db, nothing)))
	}
	v.must(v.spawn("api").Send(ask(waiters[29], hang)))
	v.must(v.spawn("cron").Send(hang))
	v.open(v.address + "#sort=name")
	v.awaitMatch("#stalled .name, #stalled .waiters", `^db \| holds up 31 \| cron \| w29 \|`)
	v.click("#stalled .waiters")
	v.awaitTexts(rowNames, append(want, "api")...)
	v.click("#rows tr:nth-child(31) .waiters")
	v.awaitTexts(rowNames, "w29", "api")
	v.click("#chains .waiters")
	v.awaitTexts("#controls small", "32 matches · 32 rows")
}

func countsRefusals(v visit) {
	v.spawn("calm")
	ref := v.spawn("full", actor.WithCapacity(1))
	v.clog(ref, 1)
	for range 5700 {
		_, _ = actor.TryAsk(v.Context(), ref, func(actor.Reply[int]) step { return nothing })
	}
	v.open(v.address)
	v.awaitTexts("#tiles [data-key=depth] small", "0 dead letters · 0 shed · 5,700 refusals")
	v.awaitTexts("#refusing .name, #refusing .number", "full", "5,700")
	v.awaitTexts("#types tr > :nth-child(7)", "Refusals", "5,700")
	v.click("[data-sort=refusals]")
	v.awaitTexts("#actors tr > :nth-child(8)", "Refusals", "5,700", "0")
}

// unreadable lists the elements that selector finds whose last 11 characters are cut off, covered or off the screen.
const unreadable = `[...document.querySelectorAll(%q)].filter((e) => {
	const walker = document.createTreeWalker(e, NodeFilter.SHOW_TEXT), range = new Range();
	while (walker.nextNode());
	const text = walker.currentNode;
	if (!text.data.includes("user-")) return false;
	range.setStart(text, text.length - 11);
	range.setEnd(text, text.length);
	const list = e.closest(".panels section > div");
	if (list) list.scrollTop += e.getBoundingClientRect().top - list.getBoundingClientRect().top;
	scrollBy(0, range.getBoundingClientRect().top - 300);
	const box = range.getBoundingClientRect();
	return [box.left + 1, box.right - 1].some((x) => !e.contains(document.elementFromPoint(x, box.top + box.height / 2)));
}).map((e) => e.textContent + " in " + e.closest("[id]").id)`

func showsTheEndsOfNames(v visit) {
	const names = "#rows .name, .panels .name, summary b, #rows button.note"
	set := v.keys("checkout-sessions", restartingTwice())
	v.must(set.Send("tenant-a:user-104200", hang))
	stuck, _ := set.Active("tenant-a:user-104200")
	v.must(set.Send("tenant-a:user-104201", ask(stuck, nothing)))
	between, _ := set.Active("tenant-a:user-104201")
	v.must(v.spawn("api").Send(ask(between, nothing)))
	v.endKey(set, "tenant-a:user-104202")
	long := strings.Repeat("é", 400) + ":user-10420"
	v.must(set.Send(long+"3", ask(stuck, nothing)))
	v.endKey(set, long+"4")
	var parent actor.Parent = v.sys
	for i := range 14 {
		parent = v.contextOf(v.spawnUnder(parent, fmt.Sprint("deep/tenant-a:user-", 104300+i)))
	}
	v.open(v.address)
	v.awaitMatch("#stalled .name", `^(?=.*user-104200)(?=.*user-104201).*é…é+:user-104203`)
	v.awaitMatch("#ended b", `é…é+:user-104204`)
	v.await(fmt.Sprintf(unreadable, names), "")

	v.emulate(400, 800, "light")
	defer v.emulate(1280, 900, "light")
	v.eval(`for (const e of document.querySelectorAll(".scroll")) e.scrollLeft = 2000`)
	v.await(`document.querySelector(".scroll").scrollLeft > 500 && document.documentElement.scrollWidth`, "400")
	v.await(fmt.Sprintf(unreadable, strings.TrimSuffix(names, ", #rows button.note")), "")
	v.await(`document.querySelector("#types .name").getBoundingClientRect().left > 0`, "true")
}
