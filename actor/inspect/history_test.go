package inspect

import (
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
)

func TestHistoriesAreFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.end("Billing", "ledger is corrupt\nhidden") // 1
		f.end("", "unnamed")                          // 2
		set := f.keys("carts", restartingTwice())
		f.endKey(set, "broken")
		f.endKey(set, "ann")
		f.endKey(set, "ann")
		f.must(set.Send("ann", fail("again")))
		f.noise(100)
		synctest.Wait()
		for search, want := range map[string]string{
			"":                      "",
			"billing":               "Billing",
			"LEDGER":                "Billing",
			"hidden":                "",
			"#1":                    "Billing",
			"waiters:#1":            "Billing",
			"worker#2":              "inspect.worker#2",
			"starter":               "carts/ann carts/broken",
			"ended":                 "carts/ann inspect.worker#2 carts/broken Billing",
			"name:Billing":          "Billing",
			"name:billing":          "",
			"name:carts":            "",
			"name:inspect.worker#2": "",
		} {
			found := f.report("q=" + url.QueryEscape(search)).Table
			var names []string
			for _, h := range found.Ended {
				names = append(names, h.Name)
			}
			if got := strings.Join(names, " "); got != want || found.EndedMatched != len(names) {
				t.Errorf("%q: got %q of %d, want %q", search, got, found.EndedMatched, want)
			}
		}
		r := f.report("q=name:carts/ann&sort=name")
		ann, h := r.Table.Rows[0], r.Table.Ended[0]
		if want := (tally{6, 4, 2}); ann.Earlier != want || h.tally != want || ann.Failures != 1 || ann.Restarts != 1 || h.LastEnd.Directive != "stop" {
			t.Errorf("got %+v and %+v", ann, h)
		}
		if page := f.report("q=ended&offset=3&limit=2"); len(page.Table.Ended) != 1 || page.Totals.Ended != 4 || len(page.Ended) != 4 {
			t.Errorf("got %+v", page)
		}
	})
}

func TestTheEndOfALongNameIsSentApart(t *testing.T) {
	for _, name := range []string{"short", strings.Repeat("a", textLength), "x" + strings.Repeat("é", textLength/2), strings.Repeat("€", 110)} {
		if got := strings.TrimSuffix(clip(name), "…") + clippedEnd(name); got != name {
			t.Errorf("%q has become %q", name, got)
		}
	}
	if got := clippedEnd(strings.Repeat("€", 1000)); got != strings.Repeat("€", 34) {
		t.Errorf("got %q", got)
	}
}
