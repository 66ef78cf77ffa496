//go:build unix

package inspect

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

const (
	prefix   = "/ops/debug/actors"
	rowNames = "#rows .name"
)

// A visit is a browser, and a server with a fixture's handler under prefix.
type visit struct {
	fixture
	*browser
	address string
	down    *atomic.Bool
	served  *atomic.Pointer[http.Handler]
}

// newVisit also checks, at the end, that the page asked for nothing but its own address.
func newVisit(t *testing.T, b *browser) visit {
	v := visit{fixture: newFixture(t), browser: b, down: new(atomic.Bool), served: new(atomic.Pointer[http.Handler])}
	v.served.Store(new(v.handler))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != prefix || v.down.Load() {
			http.Error(w, "no", http.StatusBadGateway)
			return
		}
		(*v.served.Load()).ServeHTTP(w, r)
	}))
	outer := b.t
	v.address, b.t, b.requests, b.complaints = server.URL+prefix, t, nil, nil
	t.Cleanup(func() {
		defer server.Close()
		defer func() { b.t = outer }()
		b.open("about:blank")
		for _, address := range b.requests {
			if path, _, _ := strings.Cut(address, "?"); path != v.address && address != "data:," {
				t.Errorf("the page asked for %s", address)
			}
		}
		if len(b.requests) < 2 || len(b.complaints) > 0 {
			t.Errorf("%d requests; complaints: %s", len(b.requests), b.complaints)
		}
	})
	return v
}

func (v visit) must(err error) { v.Helper(); v.fixture.must(err) }

func TestPage(t *testing.T) {
	b := newBrowser(t)
	for name, test := range map[string]func(visit){
		"updates live":           updatesLive,
		"searches and sorts":     searchesAndSorts,
		"counts what is shed":    countsWhatIsShed,
		"names who owes answers": namesWhoOwesAnswers,
		"folds and turns pages":  foldsAndTurnsPages,
		"keeps markup as text":   keepsMarkupAsText,
		"pauses and reconnects":  pausesAndReconnects,

		"finds the worst failure": findsTheWorstFailure,
		"finds failing keys":      findsFailingKeys,
		"puts the cause first":    putsTheCauseFirst,
		"counts refusals":         countsRefusals,
		"shows the ends of names": showsTheEndsOfNames,

		"keeps the focus":                keepsTheFocus,
		"keeps an open stack":            keepsAnOpenStack,
		"keeps selection and scroll":     keepsSelectionAndScroll,
		"keeps a pick through a restart": keepsAPickThroughARestart,
		"shows an outage":                showsAnOutage,
	} {
		t.Run(name, func(t *testing.T) { test(newVisit(t, b)) })
	}
}

func updatesLive(v visit) {
	v.open(v.address)
	v.awaitTexts("#rows td", "No actors.")
	db, api, mail := v.spawn("db", actor.WithCapacity(5)), v.spawn("api"), v.spawn("mail", resuming())
	v.clog(db, 4)
	v.must(api.Send(ask(db, nothing)))
	v.must(mail.Send(fail("first\nits stack")))
	v.contextOf(mail).Every(100*time.Millisecond, nothing)
	v.awaitTexts(rowNames, "db", "api", "mail")
	v.awaitTexts("#deepest .name, #deepest .full", "db", "5 / 5")
	v.awaitTexts("#chains .name", "api", "db")
	v.awaitTexts("#rows button.note", "on db")
	v.awaitTexts("#failures .error", "first")

	// What the reader has opened stays open when a newer failure moves it down.
	v.click("#failures summary")
	v.must(mail.Send(fail("second")))
	v.awaitTexts("#failures .error", "second", "first")
	v.awaitTexts("#failures [open] pre", "first\nits stack")
	v.awaitTexts("#stalled .name", "db", "api")
	v.awaitTexts("#busiest .name", "mail")
	v.await(`document.querySelectorAll(":is(#tiles, #deepest) .plot:has(polyline)").length`, "5")

	db.Kill()
	v.awaitTexts(rowNames, "api", "mail")
	v.awaitTexts("#chains .name, #deepest .name")
}

func searchesAndSorts(v visit) {
	shop := v.contextOf(v.spawn("shop"))
	v.clog(v.spawnUnder(shop, "cart"), 2)
	v.clog(v.spawn("mail"), 9)
	v.open(v.address)
	v.awaitTexts(rowNames, "shop", "cart", "mail")
	v.click("[data-sort=depth]")
	v.awaitTexts(rowNames, "mail", "cart", "shop")
	v.click("[data-sort=depth]")
	v.awaitTexts(rowNames, "shop", "cart", "mail")
	v.awaitTexts("[aria-sort=ascending]", "Mailbox")
	v.click("[data-sort=name]")
	v.awaitTexts(rowNames, "cart", "mail", "shop")
	v.fill("#search", "BUSY")
	v.awaitTexts(rowNames, "cart", "mail")

	v.open(v.eval("location.href").(string)) // as a colleague would
	v.awaitTexts(rowNames, "cart", "mail")
	v.click("[data-sort=tree]")
	v.awaitTexts("#rows .ancestor .name", "shop")
	v.fill("#search", "a&b=#")
	v.awaitTexts("#rows td", "No live actor matches.")
	v.click("#deepest .name")
	v.awaitTexts(rowNames, "mail")

	v.emulate(375, 700, "dark")
	defer v.emulate(1280, 900, "light")
	v.await("document.documentElement.scrollWidth", "375")
}

func countsWhatIsShed(v visit) {
	v.shed(v.spawn("few", actor.WithShedding()), 3)
	v.shed(v.spawn("many", actor.WithShedding()), 4)
	v.open(v.address)
	v.awaitTexts("#tiles [data-key=depth] small", "7 dead letters · 7 shed")
	v.awaitTexts("#types tr > :nth-child(6)", "Shed", "7")
	v.click("[data-sort=shed]")
	v.awaitTexts("#actors tr > :nth-child(7)", "Shed", "4", "3")
}

func namesWhoOwesAnswers(v visit) {
	const shown = `document.getElementById("unanswered").checkVisibility()`
	few, many := v.spawn("few"), v.spawn("many")
	v.spawn("calm")
	v.open(v.address)
	v.awaitTexts(rowNames, "few", "many", "calm")
	v.await(shown, "false")
	v.forget(few, 1)
	v.forget(many, 3)
	v.awaitTexts("#unanswered .name, #unanswered .number", "many", "3", "few", "1")
	v.await(shown, "true")
	v.awaitTexts("#rows button.note", "1 unanswered", "3 unanswered")
	v.click("#rows button.note")
	v.awaitTexts(rowNames, "few", "many")
	v.click("#unanswered .name")
	v.awaitTexts(rowNames, "many")
	few.Stop()
	many.Stop()
	v.await(shown, "false")
}

func foldsAndTurnsPages(v visit) {
	parent := v.contextOf(v.spawn("parent"))
	children := make([]actor.Ref[step], 50)
	for i := range children {
		children[i] = v.spawnUnder(parent, fmt.Sprint("child", i))
	}
	v.spawn("last")
	v.open(v.address)
	v.awaitTexts(rowNames, "parent", "last")
	v.click("[aria-expanded=false]")
	v.awaitTexts("#controls small", "1–50 of 52 rows")
	v.click("[data-page='1']")
	v.awaitTexts(rowNames, "child49", "last")
	for _, child := range children[1:] {
		child.Stop()
	}
	v.awaitTexts(rowNames, "parent", "child0", "last") // the second page has gone
	v.click("[aria-expanded=true]")
	v.awaitTexts(rowNames, "parent", "last")
}

func keepsMarkupAsText(v visit) {
	const (
		name    = `"'><img src=/loaded onerror="window.ran=1">&amp;`
		problem = `</pre></script><script>window.ran=1</script><iframe src=/loaded></iframe>`
	)
	ref := v.spawn(name, resuming())
	v.spawnUnder(v.contextOf(ref), "child")
	v.must(ref.Send(fail(problem)))
	v.clog(ref, 1)
	v.must(v.spawn("asker").Send(ask(ref, nothing)))
	v.open(v.address)
	v.awaitTexts(rowNames, name, "child", "asker")
	v.awaitTexts("#deepest .name, #chains b, #failures b", name, name, name)
	v.awaitTexts("#rows button.note", "on "+name)
	v.awaitTexts("#failures .error, #failures pre, #rows tr:first-child .error", problem, problem, problem)
	v.await(`document.querySelector("#rows .error").title`, problem)
	v.fill("#search", name)
	v.awaitTexts(rowNames, name)
	ref.Kill()
	<-ref.Done()
	v.end(name, problem)
	v.awaitTexts(":is(#ended, #found) :is(b, .error)", name, problem, name, problem)
	v.await(`[window.ran, document.querySelectorAll("img, iframe, main script").length]`, ",0")
}

func pausesAndReconnects(v visit) {
	v.spawn("before")
	v.open(v.address)
	v.awaitTexts("#state, "+rowNames, "Live", "before")
	v.click("#pause")
	v.spawn("during")
	v.eval("new Promise((resolve) => setTimeout(resolve, pollEvery))") // fires after any poll that was due
	v.eval(`fetch("?format=json").then((response) => response.json()).then(() => null)`)
	v.awaitTexts("#state, "+rowNames, "Paused", "before")
	v.down.Store(true)
	v.click("#pause")
	v.awaitTexts("#state, "+rowNames, "Out of date: status 502", "before")
	v.down.Store(false)
	v.awaitTexts("#state, "+rowNames, "Live", "before", "during")
}
