package actor_test

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// tickers has n actors each handle tick once a period, evenly staggered.
func tickers(s *stage, n int, period time.Duration, tick func(i int) cue) {
	for i := range n {
		s.contextOf(s.spawn(fmt.Sprint("ticker", i))).Every(period, tick(i))
		s.pass(period / time.Duration(n))
	}
	s.pass(3*period + time.Millisecond)
}

func TestDrainEndsAlthoughTicksOverlap(t *testing.T) {
	const ms = time.Millisecond
	napping := func(d time.Duration) func(int) cue { return func(int) cue { return nap(d) } }
	passing := func(s *stage, d time.Duration) func(int) cue {
		return func(i int) cue {
			worker := s.spawn(fmt.Sprint("worker", i))
			return cue{do: func(*cueContext) error { return worker.Send(nap(d)) }}
		}
	}
	type ticking struct {
		begin  func(*stage)
		within time.Duration
	}
	scenes(t, map[string]ticking{
		"longer than its period": {func(s *stage) { tickers(s, 1, 100*ms, napping(150*ms)) }, time.Second},
		"several such":           {func(s *stage) { tickers(s, 20, 100*ms, napping(150*ms)) }, time.Second},
		"very long":              {func(s *stage) { tickers(s, 3, time.Second, napping(5*time.Second)) }, 30 * time.Second},
		"fifty short ones":       {func(s *stage) { tickers(s, 50, time.Second, napping(30*ms)) }, 200 * ms},
		"passed on":              {func(s *stage) { tickers(s, 50, time.Second, passing(s, 30*ms)) }, 500 * ms},
		"passed on, too many":    {func(s *stage) { tickers(s, 1, 100*ms, passing(s, 150*ms)) }, 30 * time.Second},
		"stashed while a task runs": {func(s *stage) {
			busy, stashed := false, false
			var tick cue
			tick.do = func(c *cueContext) error {
				switch {
				case stashed:
					return nil
				case busy:
					stashed = true
					return c.Stash(tick)
				}
				busy = true
				c.Go(func(context.Context) cue {
					time.Sleep(150 * ms)
					return perform(func(c *cueContext) { busy, stashed = false, false; c.Unstash() })
				})
				return nil
			}
			tickers(s, 1, 100*ms, func(int) cue { return tick })
		}, 5 * time.Second},
		"in tasks": {func(s *stage) {
			tickers(s, 1, 100*ms, func(int) cue {
				return perform(func(c *cueContext) { c.Go(func(context.Context) cue { time.Sleep(150 * ms); return cue{} }) })
			})
		}, 2 * time.Second},
	}, func(s *stage, c ticking) {
		c.begin(s)
		began := time.Now()
		s.ok(s.Drain(s.within(c.within)))
		s.Logf("Drain took %v", time.Since(began))
		s.ok(s.shutdownWithin(time.Hour))
		s.dead.take() // the results of tasks that came after it
	})
}

func TestDrainHardlyDelaysTicksThatAreNotWhatItWaitsFor(t *testing.T) {
	const period = 100 * time.Millisecond
	type waiting struct {
		begin func(*stage)
		delay time.Duration
	}
	scenes(t, map[string]waiting{
		"a long handler": {func(s *stage) { s.send(s.spawn("a"), nap(20*time.Second)) }, 0},
		"a backlog": {func(s *stage) {
			a := s.spawn("a")
			for range 200 {
				s.send(a, nap(period))
			}
		}, 0},
		"a task": {func(s *stage) {
			s.contextOf(s.spawn("a")).Go(func(context.Context) cue { time.Sleep(20 * time.Second); return cue{} })
		}, 0},
		"a stash": {func(s *stage) {
			s.in(s.spawn("a"), func(c *cueContext) { s.ok(c.Stash(cue{})); c.After(20*time.Second, unstashing()) })
		}, 0},
		"a pipeline": {func(s *stage) {
			work := cue{}
			for i := range 3 {
				stage, next := s.spawn(fmt.Sprint(i)), work
				work = cue{do: func(*cueContext) error { time.Sleep(5 * time.Second); return stage.Send(next) }}
			}
			s.send(s.spawn("first"), work)
		}, 40 * time.Millisecond},
		"many short steps": {func(s *stage) {
			until := time.Now().Add(20 * time.Second)
			var step cue
			step.do = func(c *cueContext) error {
				if time.Sleep(time.Millisecond); time.Now().After(until) {
					return nil
				}
				return c.Self().Send(step)
			}
			s.send(s.spawn("a"), step)
		}, 20 * time.Millisecond},
	}, func(s *stage, w waiting) {
		var gaps record[time.Duration]
		last := time.Now()
		s.contextOf(s.spawn("heart")).Every(period, perform(func(*cueContext) { gaps.add(time.Since(last)); last = time.Now() }))
		w.begin(s)
		s.ok(s.Drain(s.within(21 * time.Second)))
		all := gaps.take()
		for _, gap := range all {
			if gap > period+w.delay {
				s.Fatalf("%v between two ticks", gap)
			}
		}
		wantEqual(s, "it has kept ticking", len(all) > 100, true)
	})
}

// A hold helps only by chance, since the ticks overlap and need a timer themselves.
func TestDrainDoesNotStarveTimersThatTicksWaitFor(t *testing.T) {
	onStage(t, func(s *stage) {
		slow := s.spawn("slow")
		answerLater := func(c *cueContext, r actor.Reply[int]) error {
			c.After(time.Second, answer(1).request(r))
			return nil
		}
		tickers(s, 3, 700*time.Millisecond, func(int) cue {
			return cue{do: func(c *cueContext) error { return askErr(c, slow, answerLater) }}
		})
		var gaps record[time.Duration]
		last := time.Now()
		s.contextOf(s.spawn("heart")).Every(100*time.Millisecond, perform(func(*cueContext) { gaps.add(time.Since(last)); last = time.Now() }))
		relay := s.spawn("relay") // so that chance does not end the Drain
		var step cue
		step.do = func(*cueContext) error { time.Sleep(100 * time.Millisecond); _ = relay.Send(step); return nil } // until it is stopped
		s.send(relay, step)
		s.is(s.Drain(s.within(10*time.Minute)), context.DeadlineExceeded)
		all := gaps.take()
		if len(all) < 5500 || slices.Max(all) > 10*time.Second {
			s.Errorf("%d of 6000 ticks, with up to %v between two", len(all), slices.Max(all))
		}
	})
}

// A walk of all the actors takes longer than any quiet lasts. The quiet is between two sends.
func TestDrainFindsAShortQuietAmongManyActors(t *testing.T) {
	s := offStage(t)
	handled := make(chan struct{})
	all := make([]actor.Ref[int], 100_000)
	for i := range all {
		all[i], _ = actor.SpawnFunc(s.System, func(*actor.Context[int], int) error { handled <- struct{}{}; return nil })
	}
	allocated := func() uint64 {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return stats.TotalAlloc
	}
	drained, before, sent := make(outcome, 1), allocated(), 0
	go func() { drained <- s.Drain(s.within(5 * time.Minute)) }()
	for ; len(drained) == 0; sent++ {
		s.ok(all[sent*7919%len(all)].Send(sent))
		<-handled
		<-time.After(100 * time.Microsecond)
	}
	s.ok(<-drained)
	// A Drain that got through by luck has listed the actors at least once.
	if bytes := allocated() - before; bytes > uint64(8*len(all)+8192*sent) {
		s.Errorf("%d KiB allocated beside %d sends", bytes>>10, sent)
	}
}

func TestACallAfterDrainStillRunsOnItsCaller(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		drainTakes(s, 0)
		s.ok(s.call(inline, a, notePath))
		s.expect("a:inline")
	})
}
