package loop_test

import (
	"fmt"
	"log/slog"
	"math"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/cubby-go/cubby/loop"
)

func TestPollRunsWhatWasPostedInOrder(t *testing.T) {
	l, ran := loop.New(nil), 0
	want(t, "Poll when idle", l.Poll(), 0)
	for i := range 3000 {
		post(t, l, func() { want(t, "place", ran, i); ran++ })
	}
	want(t, "ran before Poll", ran, 0)
	want(t, "Poll", l.Poll(), 3000)
	want(t, "second Poll", l.Poll(), 0)
}

func TestWakeIsCalledOncePerEdge(t *testing.T) {
	l, edges := withEdges()
	for round := range int32(3) {
		l.Poll()
		want(t, "edges when idle", edges.Load(), round)
		var producers sync.WaitGroup
		for range 8 {
			producers.Go(func() { post(t, l, nothing, nothing) })
		}
		producers.Wait()
		want(t, "Poll", l.Poll(), 16)
		want(t, "edges", edges.Load(), round+1)
	}
}

func TestPollIsBoundedAndWorkLeftOverRaisesOneEdge(t *testing.T) {
	l, edges := withEdges()
	var again func()
	again = func() { post(t, l, again) }
	left := 600
	backlog(t, l, &left, nothing)
	post(t, l, again)
	for i, expected := range []int{257, 257, 89, 1} {
		want(t, "edges", edges.Load(), int32(i+1))
		want(t, "Poll", l.Poll(), expected)
	}
}

func TestPollNKeepsToItsBudgetAndItsOrder(t *testing.T) {
	l, edges := withEdges()
	order, left := "", 3
	note := func(s string) func() { return func() { order += s } }
	post(t, l, note("a"), func() { post(t, l, note("c")) })
	backlog(t, l, &left, note("-"))
	post(t, l, note("b"))
	for i, c := range []struct {
		budget, used int
		order        string
	}{{0, 0, ""}, {math.MinInt, 0, ""}, {1, 1, "a"}, {3, 3, "a--"}, {math.MaxInt, 3, "a--b-c"}} {
		want(t, "edges", edges.Load(), int32(i+1))
		want(t, fmt.Sprintf("PollN(%d)", c.budget), l.PollN(c.budget), c.used)
		want(t, "order", order, c.order)
	}
	want(t, "edges when idle", edges.Load(), 5)
}

func TestPollNGoesOnWithNewWork(t *testing.T) {
	l := loop.New()
	var again func()
	again = func() { post(t, l, again) }
	post(t, l, again)
	want(t, "PollN", l.PollN(1000), 1000)
}

func TestPollNEndsAlthoughATaskDoesNothingForEver(t *testing.T) {
	l := loop.New()
	task := runner(func(int) (int, bool) { return 0, true })
	want(t, "Attach", l.Attach(task, nothing), nil)
	l.Ready(task)
	want(t, "PollN", l.PollN(10), 10)
}

func TestPollForOverrunsByAtMostOneMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, edges := withEdges()
		left := 10
		backlog(t, l, &left, func() { time.Sleep(2 * time.Millisecond) })
		for i, c := range []struct {
			d    time.Duration
			used int
		}{{0, 0}, {-1, 0}, {1, 1}, {4 * time.Millisecond, 2}, {5 * time.Millisecond, 3}, {time.Hour, 4}} {
			want(t, "edges", edges.Load(), int32(i+1))
			start := time.Now()
			want(t, fmt.Sprintf("PollFor(%v)", c.d), l.PollFor(c.d), c.used)
			want(t, "time taken", time.Since(start), time.Duration(c.used)*2*time.Millisecond)
		}
		want(t, "edges when idle", edges.Load(), 6)
	})
}

func TestDrivingFromInsideWorkDoesNothing(t *testing.T) {
	l, ran := loop.New(), false
	post(t, l, func() {
		want(t, "nested polls", l.Poll()+l.PollN(5)+l.PollFor(time.Hour), 0)
		wantIs(t, "nested Run", l.Run(t.Context()), loop.ErrBusy)
		want(t, "later work ran", ran, false)
	}, func() { ran = true })
	want(t, "Poll", l.Poll(), 2)
}

// This is a GUI's modal dialog, which pumps messages from inside a handler.
func TestEdgeAnsweredByARefusedPollIsRaisedAgain(t *testing.T) {
	l, edges := withEdges()
	post(t, l, func() {
		post(t, l, nothing)
		want(t, "edges in the handler", edges.Load(), 2)
		l.Poll()
	})
	l.Poll()
	want(t, "edges", edges.Load(), 3)
	want(t, "Poll", l.Poll(), 1)
	want(t, "edges when idle", edges.Load(), 3)
}

func TestPanicIsLoggedAndTheLoopCarriesOn(t *testing.T) {
	var log strings.Builder
	l, ran := loop.New(loop.WithLogger(slog.New(slog.NewTextHandler(&log, nil)))), false
	post(t, l, func() { panic("boom") }, func() { ran = true })
	want(t, "Poll", l.Poll(), 2)
	want(t, "later work ran", ran, true)
	if !strings.Contains(log.String(), "boom") || !strings.Contains(log.String(), t.Name()) {
		t.Errorf("the log lacks the value or the stack: %s", &log)
	}
}

func TestGoexitEndsTheDriverAndLeavesTheRestToTheNext(t *testing.T) {
	l, edges := withEdges()
	post(t, l, runtime.Goexit, nothing)
	var driver sync.WaitGroup
	driver.Go(func() {
		l.Poll()
		t.Error("Poll returned")
	})
	driver.Wait()
	want(t, "edges", edges.Load(), 2)
	want(t, "Poll", l.Poll(), 1)
}

func TestFunctionThatHasRunIsNotKeptAlive(t *testing.T) {
	l, captured := loop.New(), new([64]byte)
	watched := weak.Make(captured)
	post(t, l, func(p *[64]byte) func() { return func() { p[0]++ } }(captured), nothing, nothing, nothing)
	l.PollN(1)
	runtime.GC()
	want(t, "captured value", watched.Value(), nil)
	want(t, "Poll", l.Poll(), 3)
}

func TestMemoryGoesBackAfterABurst(t *testing.T) {
	heap := func() int {
		runtime.GC() // twice, to empty the pools
		runtime.GC()
		stats := new(runtime.MemStats)
		runtime.ReadMemStats(stats)
		return int(stats.HeapAlloc)
	}
	for name, left := range map[string]int{"an idle loop": 0, "a loop that stays busy": math.MaxInt} {
		l, before := loop.New(), heap()
		backlog(t, l, &left, nothing)
		for range 100_000 {
			post(t, l, nothing)
		}
		peak := heap() - before
		l.Poll()
		if kept := heap() - before; kept > peak/8 {
			t.Errorf("%s keeps %d of %d bytes", name, kept, peak)
		}
		want(t, "has work", l.Poll() > 0, left > 0)
	}
}
