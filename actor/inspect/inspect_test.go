package inspect

import (
	"fmt"
	"maps"
	"net/http"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/cubby-go/cubby/actor"
)

func TestAnswers(t *testing.T) {
	f := newFixture(t)
	for _, c := range []struct {
		method, target string
		status         int
		kind, has      string
	}{
		{"GET", "/any/prefix/", 200, "text/html", "<title>"},
		{"HEAD", "/", 200, "text/html", ""},
		{"GET", "/any/prefix?format=json", 200, "application/json", `"rows":[]`},
		{"POST", "/?format=json", 405, "text/plain", "read-only"},
		{"GET", "/?format=<b>", 400, "text/plain", `"<b>", not json`},
		{"GET", "/?format=json&q=%zz", 400, "text/plain", "%zz"},
		{"GET", "/?format=json&sort=age", 400, "text/plain", `sort is "age"`},
		{"GET", "/?format=json&order=up", 400, "text/plain", `order is "up"`},
		{"GET", "/?format=json&limit=1001", 400, "text/plain", "from 0 to 1000"},
		{"GET", "/?format=json&offset=-1", 400, "text/plain", "offset"},
		{"GET", "/?format=json&offset=9223372036854775807", 400, "text/plain", "offset"},
		{"GET", "/?format=json&foldOver=x", 400, "text/plain", "foldOver"},
		{"GET", "/?format=json&unfolded=1,x", 400, "text/plain", `unfolded has "x"`},
	} {
		w := f.request(c.method, c.target)
		if kind := w.Header().Get("Content-Type"); w.Code != c.status || !strings.HasPrefix(kind, c.kind) || !strings.Contains(w.Body.String(), c.has) {
			t.Errorf("%s %s: got %d, %s, %.200q", c.method, c.target, w.Code, kind, w.Body)
		}
	}
	f.handler = Handler(nil)
	if w := f.request(http.MethodGet, "/"); w.Code != 500 || !strings.Contains(w.Body.String(), "not nil") {
		t.Errorf("with no system: got %d, %q", w.Code, w.Body)
	}
}

func TestNoMessageIsShown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		ref, err := actor.SpawnFunc(f.sys, func(*actor.Context[string], string) error { panic("boom") })
		f.must(err)
		f.must(ref.SendAll("secret", "secret"))
		synctest.Wait()
		body := f.request(http.MethodGet, "/?format=json").Body.String()
		if strings.Contains(body, "secret") || !strings.Contains(body, `"lastError":"panic: boom"`) || !strings.Contains(body, `"depth":1`) {
			t.Error(body)
		}
	})
}

func TestRatesAndStalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		slow, fast, stuck := f.spawn("slow"), f.spawn("fast"), f.spawn("stuck")
		f.send(slow, 1000) // before anyone looks
		f.clog(stuck, 3)
		synctest.Wait()
		if r := f.report(""); r.Interval != 0 || len(r.Busiest)+len(r.Stalled) != 0 {
			t.Errorf("the first reading has rates: %+v", r)
		}
		f.send(slow, 10)
		f.send(fast, 100)
		f.send(f.spawn("new"), 50)
		time.Sleep(2 * time.Second)
		for range 3 { // other viewers change nothing
			r := f.report("")
			f.expect("busiest", r.Busiest, "fast new slow")
			f.expect("stalled", r.Stalled, "stuck")
			f.expect("deepest", r.Deepest, "stuck")
			if r.Interval != 2 || r.Totals.Rate != 80 || r.Busiest[0].Rate != 50 || r.Stalled[0].Stalled != 2 || r.Totals.Depth != 3 {
				t.Errorf("got %+v", r)
			}
		}
		// A handler that is always busy, but each time with another message, has not stalled.
		for range 100 {
			f.must(fast.Send(func(*actor.Context[step]) error { time.Sleep(300 * time.Millisecond); return nil }))
		}
		for range 3 {
			time.Sleep(time.Second)
			f.expect("stalled", f.report("").Stalled, "stuck")
		}
		r := f.report("sort=stalled&limit=1")
		f.expect("busiest", r.Busiest, "fast")
		if got := r.Table.Rows[0]; got.Name != "stuck" || got.Stalled != 5 {
			t.Errorf("got %+v, want stuck for 5 s", got)
		}
	})
}

func TestShedCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.spawn("calm")
		f.shed(f.spawn("few", actor.WithShedding()), 2)
		f.shed(f.spawn("many", actor.WithShedding()), 3)
		ended, err := actor.SpawnFunc(f.sys, func(c *actor.Context[step], s step) error { return s(c) }, actor.WithShedding())
		f.must(err)
		f.shed(ended, 4)
		ended.Stop()
		<-ended.Done()

		r := f.report("sort=shed")
		f.expect("by shed", r.Table.Rows, "many few calm")
		got := map[string]uint64{"all": r.Totals.Shed}
		for _, row := range r.Table.Rows {
			got[row.Name] = row.Shed
		}
		for _, total := range r.Types {
			got[total.Type] = total.Shed
		}
		want := map[string]uint64{"all": 9, "many": 3, "few": 2, "calm": 0, "inspect.worker": 5, "func(inspect.step)": 4}
		if !maps.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestTheLastSampleIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		kept := weak.Make(f.handler.(*handler).sampler.sample())
		time.Sleep(forgetAfter + time.Second)
		if runtime.GC(); kept.Value() != nil || f.report("").Interval != 0 {
			t.Error("it is still there")
		}
	})
}

func TestFailuresAreNewestFirstAndTextsAreClipped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		long := strings.Repeat("é", 1000)
		ref := f.spawn("x"+long, resuming())
		for i := range 30 {
			f.must(ref.Send(fail(fmt.Sprint(i, " ", long, "\nstack"))))
		}
		synctest.Wait()
		r := f.report("")
		if got := r.Failures; len(got) != failuresShown || got[0].Error != "29 "+long+"\nstack" || got[0].Directive != "resume" || r.Totals.Failures != 30 {
			t.Errorf("got %.40v", got)
		}
		if got := r.Table.Rows[0]; got.Name != "x"+long[:298]+"…" || got.LastError != "29 "+long[:296]+"…" {
			t.Errorf("got %+v", got)
		}
	})
}

// crowd spawns 100,000 actors under 100 parents, with names out of order, and blocks
// the last but one.
func (f fixture) crowd() {
	for i := range 100 {
		parent := f.contextOf(f.spawn(fmt.Sprint("Region/", i)))
		for j := range 999 {
			ref := f.spawnUnder(parent, fmt.Sprint("Device/", (i*999+j)*7919%99_900))
			if i == 99 && j == 997 {
				f.clog(ref, 5)
			}
		}
	}
}

func TestAHundredThousandActors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		f.crowd()
		first := f.report("foldOver=20&limit=3")
		f.expect("folded", first.Table.Rows, "Region/0 Region/1 Region/2")
		if first.Totals.Actors != 100_000 || first.Table.Total != 100 || len(first.Deepest) != 1 || first.Deepest[0].ID != 99_999 {
			t.Errorf("got %+v", first)
		}
		f.spawn("late")
		var viewers sync.WaitGroup
		for query, want := range map[string]string{
			"sort=name&limit=3":  "Device/0 Device/1 Device/10",
			"q=device/99899":     "Region/18 Device/99899",
			"sort=depth&limit=1": first.Deepest[0].Name,
			"q=late":             "", // they share the first one's sample
		} {
			viewers.Go(func() { f.expect(query, f.report(query).Table.Rows, want) })
		}
		viewers.Wait()
		if size := f.request(http.MethodGet, "/?format=json").Body.Len(); size > 40<<10 {
			t.Errorf("the answer has %d bytes", size)
		}
		time.Sleep(time.Second)
		f.expect("a second later", f.report("q=late").Table.Rows, "late")
	})
}

// BenchmarkRequest times a request that takes a new sample of 100,000 actors.
func BenchmarkRequest(b *testing.B) {
	f := newFixture(b)
	f.crowd()
	for _, query := range []string{"foldOver=20", "sort=depth", "sort=name", "q=device/77"} {
		b.Run(query, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				f.handler.(*handler).sampler.forget()
				b.ReportMetric(float64(f.request(http.MethodGet, "/?format=json&"+query).Body.Len()), "B/answer")
			}
		})
	}
}

// Programs read these names, so none may go or change.
func TestJSONFields(t *testing.T) {
	const counts = "actors busy depth handled coalesced restarts failures shed refusals"
	for typ, want := range map[reflect.Type]string{
		reflect.TypeFor[report]():    "time intervalSeconds totals types table deepest busiest stalled chains failures unanswered refusing causes ended started",
		reflect.TypeFor[totals]():    counts + " rate deadLetters producers tasks loops activeLoops goroutines turns handovers unanswered ended",
		reflect.TypeFor[typeTotal](): "type " + counts,
		reflect.TypeFor[table]():     "matched total offset rows endedMatched ended",
		reflect.TypeFor[chain]():     "waiters actors omitted cycle",
		reflect.TypeFor[failure]():   "time id name directive error nameEnd",
		reflect.TypeFor[history]():   "name nameEnd type failures restarts ends last lastEnd",
		reflect.TypeFor[row](): "id parent name type status depth capacity stashed handled rate stalledSeconds coalesced " +
			"restarts shed lastError waitingOn waitingOnName level descendants folded ancestor unanswered " +
			"refusals failures waiters earlier nameEnd waitingOnNameEnd",
	} {
		var names []string
		for _, field := range reflect.VisibleFields(typ) {
			if !field.Anonymous {
				name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				names = append(names, name)
			}
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("%v: got %q, want %q", typ, got, want)
		}
	}
}
