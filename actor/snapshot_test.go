package actor_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
)

const puppetType = "*actor_test.puppet"

// hang is a cue that only Kill ends.
func hang() cue { return perform(func(c *cueContext) { <-c.Done() }) }

// info lets the bubble settle, and describes the named actor.
func (s *stage) info(name string) actor.Info {
	s.Helper()
	synctest.Wait()
	tree := s.Snapshot().Tree
	i := slices.IndexFunc(tree, func(info actor.Info) bool { return info.Name == name })
	if i < 0 {
		s.Fatalf("no %q in %+v", name, tree)
	}
	return tree[i]
}

func (s *stage) spawnUnnamed(parent actor.Parent, opts ...actor.Option) cueRef {
	s.Helper()
	ref, err := actor.Spawn(parent, func() *puppet { return s.instance(puppet{}) }, opts...)
	s.ok(err)
	return ref
}

func TestSnapshotListsParentsBeforeChildren(t *testing.T) {
	onStage(t, func(s *stage) {
		first := s.spawn("first")
		s.spawnUnnamed(s.System, actor.WithCapacity(7))
		s.castChild(first, puppet{name: "elder"})
		s.castChild(first, puppet{name: "gone"}).Stop()
		s.castChild(first, puppet{name: "younger"})
		synctest.Wait()
		want := []actor.Info{
			{ID: 1, Name: "first", Handled: 3},
			{ID: 3, Name: "elder", Parent: 1},
			{ID: 5, Name: "younger", Parent: 1},
			{ID: 2, Capacity: 7},
		}
		for i := range want {
			want[i].Type, want[i].Status = puppetType, actor.StatusIdle
		}
		if snap := s.Snapshot(); !slices.Equal(snap.Tree, want) || snap.Actors != 4 || !snap.Time.Equal(time.Now()) {
			s.Errorf("got %+v\nwant the tree %+v", snap, want)
		}
	})
}

func TestSnapshotCountsBehindABlockedHandler(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", actor.WithCapacity(10))
		s.ok(a.SendAll(cue{do: func(c *cueContext) error { return c.Stash(cue{}) }}, hang(), cue{}))
		synctest.Wait()
		s.send(a, cue{}, cue{})
		state, signal, counter := a.State(), a.Signal(cue{}), a.Counter(sayCount)
		for range 3 {
			s.ok(errors.Join(state.Set(cue{}), signal.Raise(), counter.Add(1)))
		}
		wantEqual(s, "info", s.info("a"), actor.Info{
			ID: 1, Name: "a", Type: puppetType, Status: actor.StatusBusy,
			Depth: 3, Capacity: 10, Stashed: 1, Handled: 2, Coalesced: 6,
		})
		wantEqual(s, "types", len(s.Stats().Types), 1)
		wantEqual(s, "alive", s.Stats().Types[0], actor.TypeStats{Type: puppetType, Actors: 1, Busy: 1, Depth: 3, MaxDepth: 3, Handled: 2, Coalesced: 6})
		a.Kill()
		<-a.Done()
		ended := s.Stats()
		wantEqual(s, "ended", ended.Types[0], actor.TypeStats{Type: puppetType, Handled: 2, Coalesced: 6})
		wantEqual(s, "actors", ended.Actors, 0)
		wantEqual(s, "dead letters counted", ended.DeadLetters, 7)
		wantEqual(s, "dead letters", len(s.dead.take()), 7)
	})
}

func TestSnapshotFollowsALifeThroughItsStatuses(t *testing.T) {
	onStage(t, func(s *stage) {
		host := loop.New()
		a := s.spawn("a", actor.WithLoop(host), restartAfterASecond(1))
		expect := func(status actor.Status, restarts uint64, lastError string) {
			s.Helper()
			if got := s.info("a"); got.Status != status || got.Restarts != restarts || got.LastError != lastError {
				s.Errorf("got %+v, want %s, %d restarts, %q", got, status, restarts, lastError)
			}
		}
		expect(actor.StatusStarting, 0, "")
		go func() { _ = host.Run(context.Background()) }()
		expect(actor.StatusIdle, 0, "")
		s.send(a, failWith(errors.New("boom")), hang())
		expect(actor.StatusRestarting, 0, "boom")
		s.pass(time.Second)
		expect(actor.StatusBusy, 1, "boom")
		a.Stop()
		expect(actor.StatusStopping, 1, "boom")
		a.Kill()
		<-a.Done()
		if got := s.Stats().Types[0]; got.Restarts != 1 || got.Failures != 1 {
			s.Errorf("got %+v, want one failure and one restart", got)
		}
		s.ok(host.Close())
	})
}

func hangOnRequest(c *cueContext, _ actor.Reply[int]) error { return hang().do(c) }

func TestSnapshotTellsWhomAHandlerWaitsFor(t *testing.T) {
	type wait func(c *cueContext, on cueRef) error
	scenes(t, map[string]wait{
		"a handler":      func(c *cueContext, on cueRef) error { return askErr(c, on, hangOnRequest) },
		"a later answer": func(c *cueContext, on cueRef) error { return askErr(c, on, neverAnswer) },
		"room": func(c *cueContext, on cueRef) error {
			return errors.Join(on.SendWait(c, hang()), on.SendWait(c, cue{}), on.SendWait(c, cue{}))
		},
	}, func(s *stage, wait wait) {
		target := s.spawn("target", actor.WithCapacity(1))
		s.inHandler(s.spawn("waiter"), func(c *cueContext) error { return wait(c, target) })
		if got := s.info("waiter"); got.Status != actor.StatusWaiting || got.WaitingOn != 1 {
			s.Errorf("got %+v, want it waiting on 1", got)
		}
		target.Kill()
		if got := s.info("waiter"); got.Status != actor.StatusIdle || got.WaitingOn != 0 {
			s.Errorf("afterwards got %+v, want it idle", got)
		}
		s.dead.take() // what had filled the mailbox
	})
}

func TestSnapshotGivesNoIDFromAnotherSystem(t *testing.T) {
	onStage(t, func(s *stage) {
		other := newStage(s.T)
		defer other.close()
		b := other.spawn("b")
		defer b.Kill()
		s.inHandler(s.spawn("a"), func(c *cueContext) error { return askErr(c, b, hangOnRequest) })
		if got := s.info("a"); got.Status != actor.StatusWaiting || got.WaitingOn != 0 {
			s.Errorf("got %+v, want it waiting on no ID", got)
		}
	})
}

func TestSnapshotKeepsTheLastFailuresShort(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", always(actor.Resume))
		for i := range 100 {
			s.send(a, failWith(errors.New(fmt.Sprint(i, " ", strings.Repeat("é", 10_000)))))
		}
		synctest.Wait()
		failures := s.Snapshot().Failures
		wantEqual(s, "failures", len(failures), 64)
		for i, f := range failures {
			text := f.Err.Error()
			if f.ID != 1 || f.Actor != "a" || f.Directive != actor.Resume || len(text) > 4100 || !strings.HasPrefix(text, fmt.Sprint(36+i, " é")) {
				s.Fatalf("failure %d: %s #%d, %v, %d bytes: %.20s", i, f.Actor, f.ID, f.Directive, len(text), text)
			}
		}
	}, actor.WithLogger(slog.New(slog.DiscardHandler)))
}

func TestStatsCountProducersTasksAndLoops(t *testing.T) {
	onStage(t, func(s *stage) {
		producers := s.Producers(s.Context())
		producers.Go(untilCancelled)
		producers.Go(untilCancelled)
		gate, release := s.gate()
		s.in(s.spawn("a"), func(c *cueContext) {
			c.Go(func(context.Context) cue { <-gate; return say("result") })
			wantEqual(s, "a handler's own status", c.System().Snapshot().Tree[0].Status, actor.StatusBusy)
		})
		synctest.Wait()
		if got := s.Stats(); got.Producers != 2 || got.Tasks != 1 || got.Loops.Loops == 0 || got.Loops.Turns == 0 {
			s.Errorf("got %+v, want 2 producers, a task and a turn", got)
		}
		release()
		s.expect("a:result")
	})
}

func TestSnapshotAmidChurnCountsNothingTwice(t *testing.T) {
	const spawners, rounds = 3, 300
	s := offStage(t)
	var churn sync.WaitGroup
	var sent atomic.Uint64
	for range spawners {
		churn.Go(func() {
			for range rounds {
				sent.Add(2)
				ref := s.spawnUnnamed(s.System)
				s.send(ref, perform(func(c *cueContext) { s.send(s.spawnUnnamed(c), failWith(errScripted)) }))
				ref.Stop()
				<-ref.Done()
			}
		})
	}
	done := make(chan struct{})
	go func() { churn.Wait(); close(done) }()
	for last := false; !last; {
		select {
		case <-done:
			last = true
		default:
			runtime.Gosched() // nothing pre-empts this loop on wasm
		}
		snap := s.Snapshot()
		seen := map[uint64]bool{0: true}
		for _, info := range snap.Tree {
			if !seen[info.Parent] || seen[info.ID] || info.Depth > 1 {
				t.Errorf("%+v is out of place in %+v", info, snap.Tree)
			}
			seen[info.ID] = true
		}
		for _, got := range snap.Types {
			if limit := sent.Load(); got.Handled > limit || last && got.Handled != limit {
				t.Errorf("%d handled of %d sent", got.Handled, limit)
			}
		}
	}
}
