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

func task(g *lanes.Group, turn turnFunc) *lanes.Task {
	t := &lanes.Task{Runner: turn}
	g.Adopt(t)
	return t
}

// once returns a task that calls f in its turn.
func once(g *lanes.Group, f func()) *lanes.Task {
	return task(g, func(int) (int, bool) { f(); return 1, false })
}

func TestGroupGivesEachLoneTaskItsTurn(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		ran := make(chan struct{}, 1)
		lone := once(g, func() { ran <- struct{}{} })
		for range 3000 {
			lone.Wake()
			<-ran
		}
	})
}

// No turn returns until all have begun.
func TestBlockedTurnsHoldUpNoOther(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		for _, hinted := range []bool{false, true} {
			var begun sync.WaitGroup
			begun.Add(200)
			for range 200 {
				var blocker *lanes.Task
				blocker = once(g, func() {
					if begun.Done(); hinted {
						blocker.Blocking()
					}
					begun.Wait()
				})
				blocker.Wake()
			}
			begun.Wait()
		}
	})
}

// On one processor a yield gives the standby a glance, however busy the machine is.
func TestOnlyABriefKeepsItsWorkerWhileItWaits(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for _, brief := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			g := lanes.NewGroup()
			for range 20 {
				var waiter *lanes.Task
				waiter = once(g, func() {
					if brief {
						defer waiter.BeginBrief().End()
					}
					for range 100 {
						runtime.Gosched()
					}
				})
				waiter.Wake()
			}
			g.Close()
			// Not none, since Go may pre-empt a turn just outside its brief.
			want(t, "most turns kept their worker", g.Stats().Handovers < 10, brief)
		})
	}
}

func TestBriefThatBlocksStarvesNobody(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		var begun sync.WaitGroup
		begun.Add(7)
		for range 7 {
			var blocker *lanes.Task
			blocker = once(g, func() {
				defer blocker.BeginBrief().End()
				begun.Done()
				begun.Wait()
			})
			blocker.Wake()
		}
		begun.Wait()
	})
}

func TestTurnMayWaitForATaskThatItReadies(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		var nest func(depth int)
		nest = func(depth int) {
			if depth > 0 {
				done := make(chan struct{})
				once(g, func() { nest(depth - 1); close(done) }).Wake()
				<-done
			}
		}
		nest(100)
	})
}

func TestBusyTasksStarveNobody(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		var released atomic.Bool
		once(g, func() {
			for spin := true; spin; { // one turn that never blocks or yields
				spin = !released.Load()
			}
		}).Wake()
		for range 8 {
			task(g, func(budget int) (int, bool) { return budget, !released.Load() }).Wake()
		}
		done := make(chan struct{})
		once(g, func() { released.Store(true); close(done) }).Wake()
		<-done
	})
}

func TestGoexitInATurnCostsOnlyThatTurn(t *testing.T) {
	eachWidth(t, func(_ *testing.T, g *lanes.Group) {
		for _, together := range []int{1, 1, 100} {
			var turns sync.WaitGroup
			turns.Add(2 * together)
			for range together {
				once(g, func() { defer turns.Done(); runtime.Goexit() }).Wake()
				once(g, turns.Done).Wake()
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
			task(g, func(int) (int, bool) {
				time.Sleep(time.Second)
				turns.Add(1)
				left--
				return 1, left > 0
			}).Wake()
		}
		g.Close()
		g.Close()
		want(t, "turns", turns.Load(), 150)
		want(t, "time taken", time.Since(start), 3*time.Second)
	})
}

func TestTurnsAreSizedByTheirTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// What a piece of work takes in each turn. The first of a backlog is not timed.
		costs := []time.Duration{time.Second, time.Second, 10 * time.Microsecond, 0, 0}
		var budgets []int
		g := lanes.NewGroup()
		task(g, func(budget int) (int, bool) {
			time.Sleep(time.Duration(budget) * costs[len(budgets)])
			budgets = append(budgets, budget)
			return budget, len(budgets) < len(costs)
		}).Wake()
		g.Close()
		want(t, "budgets", [5]int(budgets), [5]int{64, 64, 1, 5, 256})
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
			task(g, func(int) (int, bool) {
				if left--; left == 0 {
					woken.Add(1)
					time.Sleep(time.Second)
				}
				return 1, left > 0
			}).Wake()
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
			once(g, func() { begun.Done(); begun.Wait() }).Wake()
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
