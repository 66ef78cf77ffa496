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

// eachWidth runs test with schedulers of one, two and five lanes, and closes them.
func eachWidth(t *testing.T, test func(*testing.T, *lanes.Scheduler)) {
	for name, width := range map[string]int{"one lane": 1, "two lanes": 2, "five lanes": 5} {
		t.Run(name, func(t *testing.T) {
			if width > 1 && runtime.GOARCH == "wasm" {
				t.Skip("wasm has one thread, so GOMAXPROCS stays 1 and there is one lane")
			}
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(width))
			s := lanes.NewScheduler()
			want(t, "Stats when new", s.Stats(), lanes.Stats{Loops: width})
			test(t, s)
			s.Close()
			want(t, "goroutines after Close", s.Stats().Goroutines, 0)
		})
	}
}

func runnable(s *lanes.Scheduler, turn turnFunc) *lanes.Runnable {
	r := &lanes.Runnable{Runner: turn}
	s.Register(r)
	return r
}

// once returns a runnable that calls f in its turn.
func once(s *lanes.Scheduler, f func()) *lanes.Runnable {
	return runnable(s, func(int) (int, bool) { f(); return 1, false })
}

func TestEachLoneRunnableGetsItsTurn(t *testing.T) {
	eachWidth(t, func(_ *testing.T, s *lanes.Scheduler) {
		ran := make(chan struct{}, 1)
		lone := once(s, func() { ran <- struct{}{} })
		for range 3000 {
			lone.Wake()
			<-ran
		}
	})
}

// No turn returns until all have begun.
func TestBlockedTurnsHoldUpNoOther(t *testing.T) {
	eachWidth(t, func(_ *testing.T, s *lanes.Scheduler) {
		for _, hinted := range []bool{false, true} {
			var begun sync.WaitGroup
			begun.Add(200)
			for range 200 {
				var blocker *lanes.Runnable
				blocker = once(s, func() {
					if begun.Done(); hinted {
						blocker.WillBlock()
					}
					begun.Wait()
				})
				blocker.Wake()
			}
			begun.Wait()
		}
	})
}

// On one processor a yield gives the standby a sample, however busy the machine is.
func TestOnlyALockWaitKeepsItsWorkerWhileItWaits(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	for _, lockWait := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			s := lanes.NewScheduler()
			for range 20 {
				var waiter *lanes.Runnable
				waiter = once(s, func() {
					if lockWait {
						defer waiter.BeginLockWait().End()
					}
					for range 100 {
						runtime.Gosched()
					}
				})
				waiter.Wake()
			}
			s.Close()
			// Not none, since Go may pre-empt a turn just outside its lock wait.
			want(t, "most turns kept their worker", s.Stats().Handovers < 10, lockWait)
		})
	}
}

func TestLockWaitThatBlocksStarvesNobody(t *testing.T) {
	eachWidth(t, func(_ *testing.T, s *lanes.Scheduler) {
		var begun sync.WaitGroup
		begun.Add(7)
		for range 7 {
			var blocker *lanes.Runnable
			blocker = once(s, func() {
				defer blocker.BeginLockWait().End()
				begun.Done()
				begun.Wait()
			})
			blocker.Wake()
		}
		begun.Wait()
	})
}

func TestTurnMayWaitForARunnableThatItReadies(t *testing.T) {
	eachWidth(t, func(_ *testing.T, s *lanes.Scheduler) {
		var nest func(depth int)
		nest = func(depth int) {
			if depth > 0 {
				done := make(chan struct{})
				once(s, func() { nest(depth - 1); close(done) }).Wake()
				<-done
			}
		}
		nest(100)
	})
}

// outlastBusyRunnables keeps the scheduler busy until one more runnable has had its turn.
func outlastBusyRunnables(s *lanes.Scheduler, released *atomic.Bool) {
	for range 8 {
		runnable(s, func(budget int) (int, bool) { return budget, !released.Load() }).Wake()
	}
	done := make(chan struct{})
	once(s, func() { released.Store(true); close(done) }).Wake()
	<-done
}

func TestBusyRunnablesStarveNobody(t *testing.T) {
	eachWidth(t, func(_ *testing.T, s *lanes.Scheduler) { outlastBusyRunnables(s, new(atomic.Bool)) })
}

func TestASpinningTurnStarvesNobody(t *testing.T) {
	if runtime.GOARCH == "wasm" {
		t.Skip("nothing pre-empts a goroutine on wasm, so a turn that spins keeps the only thread")
	}
	eachWidth(t, func(_ *testing.T, s *lanes.Scheduler) {
		var released atomic.Bool
		once(s, func() {
			for spin := true; spin; { // one turn that never blocks or yields
				spin = !released.Load()
			}
		}).Wake()
		outlastBusyRunnables(s, &released)
	})
}

func TestGoexitInATurnCostsOnlyThatTurn(t *testing.T) {
	eachWidth(t, func(_ *testing.T, s *lanes.Scheduler) {
		for _, together := range []int{1, 1, 100} {
			var turns sync.WaitGroup
			turns.Add(2 * together)
			for range together {
				once(s, func() { defer turns.Done(); runtime.Goexit() }).Wake()
				once(s, turns.Done).Wake()
			}
			turns.Wait()
		}
	})
}

func TestCloseWaitsForReadyAndBlockedTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, start := lanes.NewScheduler(), time.Now()
		var turns atomic.Int32
		for range 50 {
			left := 3
			runnable(s, func(int) (int, bool) {
				time.Sleep(time.Second)
				turns.Add(1)
				left--
				return 1, left > 0
			}).Wake()
		}
		s.Close()
		s.Close()
		want(t, "turns", turns.Load(), 150)
		want(t, "time taken", time.Since(start), 3*time.Second)
	})
}

func TestTurnsAreSizedByTheirTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// What a piece of work takes in each turn. The first of a backlog is not timed.
		costs := []time.Duration{time.Second, time.Second, 10 * time.Microsecond, 0, 0}
		var budgets []int
		s := lanes.NewScheduler()
		runnable(s, func(budget int) (int, bool) {
			time.Sleep(time.Duration(budget) * costs[len(budgets)])
			budgets = append(budgets, budget)
			return budget, len(budgets) < len(costs)
		}).Wake()
		s.Close()
		want(t, "budgets", [5]int(budgets), [5]int{64, 64, 1, 5, 256})
	})
}

// A standby's sleep in a bubble would let Wait return, or the clock move, with work waiting.
func TestWorkTakesNoVirtualTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := lanes.NewScheduler()
		defer s.Close()
		var woken atomic.Int32
		for range 20 {
			left := 2000
			runnable(s, func(int) (int, bool) {
				if left--; left == 0 {
					woken.Add(1)
					time.Sleep(time.Second)
				}
				return 1, left > 0
			}).Wake()
		}
		synctest.Wait()
		want(t, "runnables that reached their last turn", woken.Load(), 20)
	})
}

// NewScheduler tells a bubble from the real world by this.
func TestOnlyABubblesClockLacksAMonotonicReading(t *testing.T) {
	monotonic := func() bool { return strings.Contains(time.Now().String(), " m=") }
	want(t, "monotonic outside", monotonic(), true)
	synctest.Test(t, func(t *testing.T) {
		want(t, "monotonic in a bubble", monotonic(), false)
		time.Sleep(time.Hour + 1)
		want(t, "monotonic later in a bubble", monotonic(), false)
	})
}

// schedulerGoroutines returns how many goroutines a Scheduler has started, and how many
// of those wait on one channel alone, which rules out a timer beside it.
func schedulerGoroutines() (all, parked int) {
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

func TestIdleSchedulerKeepsOnlyParkedWorkers(t *testing.T) {
	const spares = 2 // of each lane, for its next hand-over
	eachWidth(t, func(t *testing.T, s *lanes.Scheduler) {
		var begun sync.WaitGroup
		begun.Add(50)
		for range 50 {
			once(s, func() { begun.Done(); begun.Wait() }).Wake()
		}
		begun.Wait()
		for all, parked := schedulerGoroutines(); all != parked; all, parked = schedulerGoroutines() {
			runtime.Gosched() // no event announces it
		}
		st := s.Stats()
		if st.Active != 0 || st.Goroutines > st.Loops*(1+spares) || st.Turns != 50 || st.Handovers == 0 {
			t.Errorf("Stats = %+v after 50 blocked turns", st)
		}
	})
}
