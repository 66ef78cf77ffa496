package actor_test

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// spinForever is a cue that sends itself again until its actor is stopped.
func spinForever() cue {
	var again cue
	again = perform(func(c *cueContext) { _ = c.Self().Send(again) })
	return again
}

func TestLoneMessageIsHandledAtOnce(t *testing.T) {
	s := offStage(t)
	handled := make(chan int)
	a, err := actor.SpawnFunc(s.System, func(_ *actor.Context[int], n int) error { handled <- n; return nil })
	s.ok(err)
	for i := range 100_000 {
		if err := a.Send(i); err != nil || <-handled != i {
			t.Fatalf("message %d: %v", i, err)
		}
	}
}

func TestHandlersNeverOverlapAndEachSendersOrderHolds(t *testing.T) {
	const senders, runs, run = 8, 3000, 3
	type numbered struct{ sender, n int }
	s := offStage(t)
	var (
		inside atomic.Bool
		next   [senders]int // unguarded, so that the race detector checks visibility
		last   numbered
	)
	a, err := actor.SpawnFunc(s.System, func(_ *actor.Context[numbered], m numbered) error {
		if inside.Swap(true) {
			t.Error("handlers overlap")
		}
		defer inside.Store(false)
		if m.n != next[m.sender] {
			t.Errorf("got %v, want number %d", m, next[m.sender])
		}
		if m.sender%2 == 0 && m.n%run != 0 && last.sender != m.sender {
			t.Errorf("%v came in the middle of a SendAll", last)
		}
		if next[m.sender], last = m.n+1, m; m.n%64 == 0 {
			runtime.Gosched()
		}
		return nil
	})
	s.ok(err)
	var wg sync.WaitGroup
	for sender := range senders {
		wg.Go(func() {
			for n := 0; n < runs*run; n += run {
				x, y, z := numbered{sender, n}, numbered{sender, n + 1}, numbered{sender, n + 2}
				if sender%2 == 0 {
					s.ok(a.SendAll(x, y, z))
				} else {
					s.ok(errors.Join(a.Send(x), a.SendWait(t.Context(), y), a.Send(z)))
				}
			}
		})
	}
	wg.Wait()
	a.Stop()
	<-a.Done()
	for _, n := range next {
		wantEqual(s, "messages of a sender", n, runs*run)
	}
}

func TestOrderHoldsAcrossSenders(t *testing.T) {
	s := offStage(t)
	sink, via := s.spawn("sink"), s.spawn("via")
	direct := -1
	for i := range 20_000 {
		_ = sink.Send(perform(func(*cueContext) { direct = i }))
		_ = via.Send(cue{do: func(*cueContext) error {
			return sink.Send(perform(func(*cueContext) {
				if direct < i {
					t.Errorf("message %d was overtaken by one that it caused", i)
				}
			}))
		}})
	}
	s.ok(s.Shutdown(t.Context()))
	wantEqual(s, "failures", len(s.failed.take()), 0)
}

func TestEndingAnActorAmidSendersLosesNothing(t *testing.T) {
	for round := range 100 {
		var accepted, handled, dead atomic.Int64
		s := offStage(t, actor.WithDeadLetters(func(d actor.DeadLetter) { dead.Add(d.Message.(int64)) }))
		kill := round%2 == 1
		a, err := actor.SpawnFunc(s.System, func(_ *actor.Context[int64], n int64) error { handled.Add(n); return nil },
			actor.WithCapacity(round%3*8))
		s.ok(err)
		counter := a.Counter(func(n int64) int64 { return n })
		ways := []func() error{
			func() error { return a.Send(2) },
			func() error { return a.SendAll(1, 1) },
			func() error { return a.SendWait(t.Context(), 2) },
			func() error { return counter.Add(2) },
		}
		var wg sync.WaitGroup
		for sender := range 20 {
			wg.Go(func() {
				for err := error(nil); !errors.Is(err, actor.ErrStopped); runtime.Gosched() {
					if err = ways[sender%len(ways)](); err != nil || accepted.Add(2) != int64(2+10*round) {
						continue
					}
					if kill {
						a.Kill()
					}
					a.Stop()
				}
			})
		}
		wg.Wait()
		<-a.Done()
		if accepted.Load() != handled.Load()+dead.Load() || !kill && dead.Load() > 0 {
			t.Fatalf("kill %v: accepted %d, handled %d, dead-lettered %d", kill, accepted.Load(), handled.Load(), dead.Load())
		}
	}
}

func TestSleepingHandlersHoldUpNobody(t *testing.T) {
	onStage(t, func(s *stage) {
		var woke atomic.Int64
		for i := range 1000 {
			s.send(s.spawn(fmt.Sprint(i)), perform(func(*cueContext) { time.Sleep(time.Second); woke.Add(1) }))
		}
		s.send(s.spawn("a"), say("prompt"))
		s.expect("a:prompt")
		s.pass(time.Second)
		wantEqual(s, "sleepers done", woke.Load(), 1000)
	})
}

// No handler returns before all have begun, whether they block or compute.
func TestHandlersRunSideBySide(t *testing.T) {
	t.Run("blocking", func(t *testing.T) { meetInHandlers(offStage(t), 200, false) })
	t.Run("computing", func(t *testing.T) {
		if runtime.GOARCH == "wasm" {
			t.Skip("nothing pre-empts a goroutine on wasm, so a handler that computes keeps the only thread")
		}
		meetInHandlers(offStage(t), runtime.GOMAXPROCS(0)+1, true)
	})
}

func meetInHandlers(s *stage, count int, compute bool) {
	var (
		missing  atomic.Int64
		finished sync.WaitGroup
	)
	missing.Store(int64(count))
	finished.Add(count)
	all := make(chan struct{})
	meet := perform(func(*cueContext) {
		if missing.Add(-1) == 0 {
			close(all)
		}
		for compute && missing.Load() > 0 {
			continue
		}
		<-all
		finished.Done()
	})
	s.in(s.spawn("spawner"), func(*cueContext) {
		for i := range count {
			s.send(s.spawn(fmt.Sprint(i)), meet)
		}
	})
	finished.Wait()
}

func TestSelfSendingActorsStarveNobodyAndCanBeStopped(t *testing.T) {
	s := offStage(t)
	var spinners []cueRef
	for i := range 2 * runtime.GOMAXPROCS(0) {
		spinners = append(spinners, s.spawn(fmt.Sprint(i)))
		s.send(spinners[i], spinForever())
	}
	other := s.spawn("other")
	for _, spinner := range spinners {
		s.ok(relay(t.Context(), other, spinner))
	}
	for _, spinner := range spinners {
		spinner.Stop()
		<-spinner.Done()
		s.ok(spinner.Err())
	}
}

// Nothing pre-empts a goroutine on wasm, so there a timer fires only if the scheduler yields.
func TestEndlessWorkLetsTheProgramsTimersFire(t *testing.T) {
	type ref = actor.Ref[int]
	pool := func(routing actor.Routing[int]) func(*stage, actor.Handler[int]) (ref, error) {
		return func(s *stage, h actor.Handler[int]) (ref, error) {
			return actor.SpawnPool(s.System, 3, routing, func() actor.Handler[int] { return h })
		}
	}
	for name, spawn := range map[string]func(*stage, actor.Handler[int]) (ref, error){
		"actor":      func(s *stage, h actor.Handler[int]) (ref, error) { return actor.SpawnFunc(s.System, h) },
		"RoundRobin": pool(actor.RoundRobin[int]()),
		"FirstFree":  pool(actor.FirstFree[int]()),
	} {
		for _, size := range []int{1, 2} {
			t.Run(fmt.Sprint("ring of ", size, " ", name), func(t *testing.T) {
				s, ring := offStage(t), make([]ref, size)
				var fired atomic.Bool
				ended := make(chan struct{})
				for i := range ring {
					var err error
					ring[i], err = spawn(s, func(_ *actor.Context[int], hops int) error {
						if hops == 1000 {
							time.AfterFunc(5*time.Millisecond, func() { fired.Store(true) })
						}
						if fired.Load() {
							close(ended)
							return nil
						}
						return ring[hops%size].Send(hops + 1)
					})
					s.ok(err)
				}
				s.ok(ring[0].Send(0))
				<-ended
			})
		}
	}
}
