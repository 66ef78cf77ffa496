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

// pass lets d go by in a bubble, and everything else come to rest.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// A diary notes what has run, and when.
type diary struct {
	t     *testing.T
	start time.Time
	notes chan string
}

func newDiary(t *testing.T) *diary { return &diary{t, time.Now(), make(chan string, 100)} }

func (d *diary) note(name string) func() {
	return func() { d.notes <- fmt.Sprintf("%s@%v", name, time.Since(d.start)) }
}

// says checks the notes since its last call.
func (d *diary) says(expected string) {
	d.t.Helper()
	var got []string
	for len(d.notes) > 0 {
		got = append(got, <-d.notes)
	}
	want(d.t, "ran", strings.Join(got, " "), expected)
}

func withLog() (*loop.Loop, *strings.Builder) {
	log := new(strings.Builder)
	return loop.New(loop.WithLogger(slog.New(slog.NewTextHandler(log, nil)))), log
}

func TestTimersRunByDueTimeAndThenInOrderOfMaking(t *testing.T) {
	for name, h := range virtualHosts() {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				l, d := h.start(t), newDiary(t)
				l.After(math.MaxInt64, d.note("never"))
				l.After(4*time.Second, d.note("a"))
				tick := l.Every(2*time.Second, d.note("tick"))
				l.After(4*time.Second, d.note("b"))
				l.After(time.Second, func() { l.After(3*time.Second, d.note("c")) })
				l.After(0, d.note("zero"))
				l.After(math.MinInt64, d.note("negative"))
				l.After(5*time.Second, tick.Stop)
				l.After(time.Millisecond, d.note("stopped")).Stop()
				pass(time.Hour)
				d.says("zero@0s negative@0s tick@2s a@4s tick@4s b@4s c@4s")
			})
		})
	}
}

// Each timer is made while the driver parks or has parked. A lost wake-up hangs the test, and
// the race detector reports a timer that runs off the driver.
func TestTimersFromAnyGoroutineReachEveryHostInRealTime(t *testing.T) {
	for name, h := range allHosts() {
		t.Run(name, func(t *testing.T) {
			const makers, each = 3, 20
			l, total := h.start(t), 0
			var all sync.WaitGroup
			for range makers {
				all.Go(func() {
					defer l.After(time.Hour, func() { t.Error("an hour has passed") }).Stop()
					ran := make(chan time.Time, 1)
					for i := range each {
						start, d := time.Now(), time.Duration(i%4)*100*time.Microsecond
						l.After(d, func() { total++; ran <- time.Now() })
						want(t, "early", (<-ran).Sub(start) < d, false)
					}
				})
			}
			all.Wait()
			ticks, ticked := 0, make(chan int)
			defer l.Every(time.Millisecond, func() {
				if ticks++; ticks == 3 {
					ticked <- total
				}
			}).Stop()
			want(t, "ran", <-ticked, makers*each)
		})
	}
}

func TestDueTimersRaiseOneEdgeAndWaitForTheDriver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, edges := withEdges()
		d := newDiary(t)
		l.After(time.Second, d.note("a"))
		l.After(2*time.Second, d.note("b"))
		l.After(time.Minute, d.note("c"))
		pass(time.Second - 1)
		want(t, "edges before", edges.Load(), 0)
		want(t, "Poll before", l.Poll(), 0)
		pass(2*time.Second + 1)
		d.says("")
		want(t, "PollN", l.PollN(2), 2)
		want(t, "edges", edges.Load(), 1)
		pass(time.Hour)
		want(t, "edges for the next", edges.Load(), 2)
		want(t, "Poll", l.Poll(), 1)
		d.says("a@3s b@3s c@1h0m3s")
		pass(time.Hour)
		want(t, "edges when idle", edges.Load(), 2)
	})
}

// On js/wasm, or with one processor, the runtime timer's goroutine may not get to run.
func TestBusyDriverFindsDueTimersItself(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	l, ran := loop.New(), false
	l.After(time.Millisecond, func() { ran = true })
	for start := time.Now(); time.Since(start) < time.Millisecond; {
		continue
	}
	want(t, "Poll", l.Poll(), 1)
	want(t, "ran", ran, true)
}

func TestTimerStoppedOnTheDriverNeverRunsEvenIfDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, d := loop.New(), newDiary(t)
		var byTimer, self *loop.Timer
		byPost := l.After(time.Second, d.note("stopped by a post"))
		l.After(time.Second, func() { byTimer.Stop() })
		byTimer = l.Every(time.Second, d.note("stopped by a timer"))
		self = l.Every(time.Second, func() { d.note("self")(); self.Stop() })
		byHost := l.After(time.Second, d.note("stopped between polls"))
		post(t, l, byPost.Stop)
		pass(time.Second)
		want(t, "PollN", l.PollN(3), 3)
		byHost.Stop()
		want(t, "Poll", l.Poll(), 0)
		wantIs(t, "RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
		d.says("self@1s")
		for _, timer := range []*loop.Timer{self, nil, {}} {
			timer.Stop()
		}
	})
}

func TestStoppingTheDueTimerLeavesTheNextItsEdge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, edges := withEdges()
		l.After(time.Minute, nothing)
		l.After(0, nothing).Stop()
		want(t, "Poll", l.Poll(), 0)
		pass(time.Minute)
		want(t, "edges", edges.Load(), 2)
		want(t, "Poll", l.Poll(), 1)
	})
}

func TestEveryRunsOnceAfterAStallAndKeepsItsPhase(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, d := loop.New(), newDiary(t)
		tick := l.Every(10*time.Second, d.note("tick"))
		pass(35 * time.Second)
		want(t, "PollN", l.PollN(100), 1)
		l.After(6*time.Second, func() { time.Sleep(31 * time.Second) })
		l.After(50*time.Second, tick.Stop)
		wantIs(t, "RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
		d.says("tick@35s tick@40s tick@1m12s tick@1m20s")
	})
}

func TestPollRunsTheTimersThatWereDueAndNoOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, edges := withEdges()
		var again func()
		again = func() { l.After(0, again) }
		again()
		for i := range int32(3) {
			want(t, "edges", edges.Load(), i+1)
			want(t, "Poll of a timer that renews itself", l.Poll(), 1)
		}
		want(t, "PollN", l.PollN(1000), 1000)

		l = loop.New()
		for i := range 1000 {
			l.After(time.Duration(i/500)*time.Second, nothing)
		}
		want(t, "PollN", l.PollN(1), 1)
		time.Sleep(time.Second)
		want(t, "Poll after a poll that left timers over", l.Poll(), 999)
	})
}

func TestTimerDoesNotOvertakeAPostAmongTimersLeftOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, d := loop.New(), newDiary(t)
		l.After(0, nothing)
		l.After(0, d.note("left over"))
		timeout := l.After(time.Second, d.note("timeout"))
		l.After(time.Second, d.note("later"))
		want(t, "PollN", l.PollN(1), 1)
		post(t, l, d.note("answer"), timeout.Stop)
		pass(time.Second)
		want(t, "Poll", l.Poll(), 4)
		d.says("left over@1s answer@1s later@1s")
	})
}

func TestPollForRunsOneAlthoughTheTimersLeftOverWereStopped(t *testing.T) {
	l := loop.New()
	l.After(0, nothing)
	leftOver := l.After(0, nothing)
	want(t, "PollN", l.PollN(1), 1)
	leftOver.Stop()
	l.After(0, nothing)
	want(t, "PollFor", l.PollFor(time.Nanosecond), 1)
}

func TestTimersPostsAndRunnersTakeTurnsOnAnyBudget(t *testing.T) {
	for _, budget := range []int{1, 2, 7} {
		l, order := loop.New(), ""
		var timer, posted func()
		timer = func() { order += "t"; l.After(0, timer) }
		posted = func() { order += "p"; post(t, l, posted) }
		task := runner(func(int) (int, bool) { order += "r"; return 1, true })
		wantIs(t, "Attach", l.Attach(task, nothing), nil)
		l.Ready(task)
		timer()
		posted()
		for range 70 / budget {
			want(t, "PollN", l.PollN(budget), budget)
		}
		for _, kind := range "tpr" {
			if strings.Count(order, string(kind)) < 15 {
				t.Errorf("with a budget of %d, %c is starved: %s", budget, kind, order)
			}
		}
	}
}

func TestManyTimersNeedNoGoroutinesAndKeepToTheBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const timers = 30_000
		l, edges := withEdges()
		goroutines, ran := runtime.NumGoroutine(), 0
		for i := range timers {
			l.After(time.Second, func() {
				if ran++; ran != i+1 {
					t.Fatalf("timer %d ran in place %d", i+1, ran)
				}
				time.Sleep(time.Microsecond)
			})
		}
		pass(time.Second)
		want(t, "more goroutines", runtime.NumGoroutine() > goroutines+1, false) // the runtime timer's may be returning
		want(t, "PollN", l.PollN(10), 10)
		want(t, "PollFor", l.PollFor(time.Millisecond), 1000)
		want(t, "Poll", l.Poll(), timers-1010)
		want(t, "edges", edges.Load(), 3)
	})
}

func TestCloseStopsTimersDueOrNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, edges := withEdges()
		d := newDiary(t)
		l.After(time.Second, func() {
			post(t, l, d.note("accepted"))
			_ = l.Close()
			l.After(0, d.note("late"))
			l.Every(time.Second, d.note("late tick"))
		})
		due := l.After(time.Second, d.note("due"))
		l.Every(time.Minute, d.note("pending"))
		wantIs(t, "Run", l.Run(t.Context()), nil)
		before := edges.Load()
		pass(time.Hour)
		due.Stop()
		want(t, "later edges", edges.Load(), before)
		want(t, "Poll", l.Poll(), 0)
		d.says("accepted@1s")
	})
}

func TestPanicInATimerIsLoggedAndStopsNoTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, log := withLog()
		l.After(time.Second, func() { panic("once") })
		tick := l.Every(time.Second, func() { panic("often") })
		l.After(3*time.Second, tick.Stop)
		wantIs(t, "RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
		want(t, "panics of After", strings.Count(log.String(), "panic=once"), 1)
		want(t, "panics of Every", strings.Count(log.String(), "panic=often"), 3)
	})
}

func TestGoexitInATimerLeavesTheOthersTheirEdges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, d := loop.New(), newDiary(t)
		l.After(time.Second, runtime.Goexit)
		l.After(time.Second, d.note("due"))
		l.After(time.Second, runtime.Goexit)
		l.After(time.Minute, d.note("later"))
		for polls := 0; polls < 4 && len(d.notes) < 2; polls++ { // one may find nothing
			<-l.Edges()
			go l.Poll()
			synctest.Wait()
		}
		d.says("due@1s later@1m0s")
	})
}

func TestWakeFunctionMayUseTimers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l *loop.Loop
		l = loop.New(loop.WithWake(func() { l.After(time.Hour, nothing).Stop() }))
		d := newDiary(t)
		l.After(0, d.note("a"))
		l.After(time.Second, d.note("b"))
		wantIs(t, "RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
		d.says("a@0s b@1s")
	})
}

func TestBadTimerIsLoggedAndHoldsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, log := withLog()
		d := newDiary(t)
		all := []*loop.Timer{l.After(0, nil), l.Every(1, nil), l.Every(0, d.note("zero")), l.Every(-1, d.note("negative"))}
		wantIs(t, "RunUntilIdle", l.RunUntilIdle(t.Context()), nil)
		d.says("")
		want(t, "nil functions", strings.Count(log.String(), "needs a function"), 2)
		want(t, "bad periods", strings.Count(log.String(), "positive period"), 2)
		for _, timer := range all {
			timer.Stop()
		}
	})
}

func TestEndedTimerDoesNotKeepItsFunctionAlive(t *testing.T) {
	l, captured := loop.New(), new([64]byte)
	watched := weak.Make(captured)
	use := func(p *[64]byte) func() { return func() { p[0]++ } }
	ran, stopped := l.After(0, use(captured)), l.Every(time.Hour, use(captured))
	stopped.Stop()
	want(t, "Poll", l.Poll(), 1)
	runtime.GC()
	want(t, "captured value", watched.Value(), nil)
	ran.Stop()
	stopped.Stop()
}
