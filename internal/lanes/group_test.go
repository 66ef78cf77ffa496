package lanes_test

import (
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/internal/lanes"
)

// eachWidth runs test with groups of one, two and five loops, and closes them.
func eachWidth(t *testing.T, test func(*testing.T, *lanes.Group)) {
	for name, loops := range map[string]int{"one loop": 1, "two loops": 2, "five loops": 5} {
		t.Run(name, func(t *testing.T) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(loops))
			g := lanes.NewGroup()
			want(t, "Stats when new", g.Stats(), lanes.Stats{Loops: loops})
			test(t, g)
			g.Close()
			want(t, "goroutines after Close", g.Stats().Goroutines, 0)
		})
	}
}

// once returns a task that calls f in its turn.
func once(f func()) *lanes.Task {
	return &lanes.Task{Runner: turnFunc(func(int) (int, bool) { f(); return 1, false })}
}

func TestGroupGivesEachLoneTaskItsTurn(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		ran := make(chan struct{}, 1)
		task := once(func() { ran <- struct{}{} })
		for range 3000 {
			g.Ready(task)
			<-ran
		}
	})
}

// No turn returns until all have begun.
func TestBlockedTurnsHoldUpNoOther(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		for _, hint := range []func(){func() {}, g.Blocking} {
			var begun sync.WaitGroup
			begun.Add(200)
			for range 200 {
				g.Ready(once(func() {
					begun.Done()
					hint()
					begun.Wait()
				}))
			}
			begun.Wait()
		}
	})
}

func TestTurnMayWaitForATaskThatItReadies(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		var nest func(depth int)
		nest = func(depth int) {
			if depth > 0 {
				done := make(chan struct{})
				g.Ready(once(func() { nest(depth - 1); close(done) }))
				<-done
			}
		}
		nest(100)
	})
}

func TestBusyTasksStarveNobody(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		var released atomic.Bool
		g.Ready(once(func() {
			for spin := true; spin; { // one turn that never blocks or yields
				spin = !released.Load()
			}
		}))
		for range 8 {
			g.Ready(&lanes.Task{Runner: turnFunc(func(budget int) (int, bool) { return budget, !released.Load() })})
		}
		done := make(chan struct{})
		g.Ready(once(func() { released.Store(true); close(done) }))
		<-done
	})
}

func TestGoexitInATurnCostsOnlyThatTurn(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		for _, together := range []int{1, 1, 100} {
			var turns sync.WaitGroup
			turns.Add(2 * together)
			for range together {
				g.Ready(once(func() { defer turns.Done(); runtime.Goexit() }))
				g.Ready(once(turns.Done))
			}
			turns.Wait()
		}
	})
}

func TestGroupCloseWaitsForReadyAndBlockedTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, start := lanes.NewGroup(), time.Now()
		var turns atomic.Int32
		for range 50 {
			left := 3
			g.Ready(&lanes.Task{Runner: turnFunc(func(int) (int, bool) {
				time.Sleep(time.Second)
				turns.Add(1)
				left--
				return 1, left > 0
			})})
		}
		g.Close()
		g.Close()
		want(t, "turns", turns.Load(), 150)
		want(t, "time taken", time.Since(start), 3*time.Second)
	})
}

// A nap in a bubble would let Wait return, or the clock move, with work waiting.
func TestWorkTakesNoVirtualTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := lanes.NewGroup()
		defer g.Close()
		var woken atomic.Int32
		for range 20 {
			left := 2000
			g.Ready(&lanes.Task{Runner: turnFunc(func(int) (int, bool) {
				if left--; left == 0 {
					woken.Add(1)
					time.Sleep(time.Second)
				}
				return 1, left > 0
			})})
		}
		synctest.Wait()
		want(t, "tasks that reached their last turn", woken.Load(), 20)
	})
}

// NewGroup tells a bubble from the real world by this.
func TestOnlyABubblesClockLacksAMonotonicReading(t *testing.T) {
	monotonic := func() bool { return strings.Contains(time.Now().String(), " m=") }
	want(t, "monotonic outside", monotonic(), true)
	synctest.Test(t, func(t *testing.T) {
		want(t, "monotonic in a bubble", monotonic(), false)
		time.Sleep(time.Hour + 1)
		want(t, "monotonic later in a bubble", monotonic(), false)
	})
}

// groupGoroutines returns how many goroutines a Group has started, and how many
// of those wait on one channel alone, which rules out a timer beside it.
func groupGoroutines() (all, parked int) {
	dump := make([]byte, 1<<20)
	for stack := range strings.SplitSeq(string(dump[:runtime.Stack(dump, true)]), "\n\n") {
		if strings.Contains(stack, "created by github.com/cubby-go/cubby/internal/lanes.") {
			all++
			if strings.Contains(stack, "[chan receive") && strings.Contains(stack, "waker.(*Waker).Wait") {
				parked++
			}
		}
	}
	return all, parked
}

func TestIdleGroupKeepsOnlyParkedWorkers(t *testing.T) {
	const spares = 2 // of each loop, for its next hand-over
	eachWidth(t, func(t *testing.T, g *lanes.Group) {
		var begun sync.WaitGroup
		begun.Add(50)
		for range 50 {
			g.Ready(once(func() { begun.Done(); begun.Wait() }))
		}
		begun.Wait()
		for all, parked := groupGoroutines(); all != parked; all, parked = groupGoroutines() {
			runtime.Gosched() // no event announces it
		}
		st := g.Stats()
		if st.Active != 0 || st.Goroutines > st.Loops*(1+spares) || st.Turns != 50 || st.Handovers == 0 {
			t.Errorf("Stats = %+v after 50 blocked turns", st)
		}
	})
}
