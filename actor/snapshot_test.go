package actor_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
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

// A snapshotStep is a message that is its own handler.
type snapshotStep func(*actor.Context[snapshotStep]) error

type (
	snapshotContext = actor.Context[snapshotStep]
	snapshotRef     = actor.Ref[snapshotStep]
	snapshotActor   struct{}
)

const snapshotType = "actor_test.snapshotActor"

func (snapshotActor) Receive(c *snapshotContext, step snapshotStep) error { return step(c) }

func snapshotNothing(*snapshotContext) error { return nil }

func snapshotHang(c *snapshotContext) error { <-c.Done(); return nil }

func snapshotFail(text string) snapshotStep {
	return func(*snapshotContext) error { return errors.New(text) }
}

// snapshotAsk is a step that asks to for an answer that never comes.
func snapshotAsk(to snapshotRef, request snapshotStep) snapshotStep {
	return func(c *snapshotContext) error {
		_, _ = actor.Ask(c, to, func(actor.Reply[int]) snapshotStep { return request })
		return nil
	}
}

// snapshotSystem returns a quiet system whose actors are killed when the test ends.
func snapshotSystem(t *testing.T, opts ...actor.SystemOption) *actor.System {
	sys := actor.NewSystem(append([]actor.SystemOption{actor.WithLogger(slog.New(slog.DiscardHandler))}, opts...)...)
	t.Cleanup(func() {
		_ = sys.Shutdown(t.Context()) // already cancelled, so it kills
		if err := sys.Shutdown(context.Background()); err != nil {
			t.Error(err)
		}
	})
	return sys
}

func snapshotSpawn(t *testing.T, p actor.Parent, name string, opts ...actor.Option) snapshotRef {
	t.Helper()
	if name != "" {
		opts = append(opts, actor.WithName(name))
	}
	ref, err := actor.Spawn[snapshotStep](p, func() snapshotActor { return snapshotActor{} }, opts...)
	if err != nil {
		t.Error(err)
	}
	return ref
}

func snapshotSend(t *testing.T, to snapshotRef, steps ...snapshotStep) {
	t.Helper()
	if err := to.SendAll(steps...); err != nil {
		t.Error(err)
	}
}

// snapshotOf lets the bubble settle, and describes the named actor.
func snapshotOf(t *testing.T, sys *actor.System, name string) actor.Info {
	t.Helper()
	synctest.Wait()
	tree := sys.Snapshot().Tree
	i := slices.IndexFunc(tree, func(info actor.Info) bool { return info.Name == name })
	if i < 0 {
		t.Fatalf("no %q in %+v", name, tree)
	}
	return tree[i]
}

func TestSnapshotListsParentsBeforeChildren(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys := snapshotSystem(t)
		first := snapshotSpawn(t, sys, "first")
		snapshotSpawn(t, sys, "", actor.WithCapacity(7))
		snapshotSend(t, first, func(c *snapshotContext) error {
			snapshotSpawn(t, c, "elder")
			snapshotSpawn(t, c, "gone").Stop()
			snapshotSpawn(t, c, "younger")
			return nil
		})
		synctest.Wait()
		want := []actor.Info{
			{ID: 1, Name: "first", Handled: 1},
			{ID: 3, Name: "elder", Parent: 1},
			{ID: 5, Name: "younger", Parent: 1},
			{ID: 2, Capacity: 7},
		}
		for i := range want {
			want[i].Type, want[i].Status = snapshotType, actor.StatusIdle
		}
		if snap := sys.Snapshot(); !slices.Equal(snap.Tree, want) || snap.Actors != 4 || !snap.Time.Equal(time.Now()) {
			t.Errorf("got %+v\nwant the tree %+v", snap, want)
		}
	})
}

func TestSnapshotCountsBehindABlockedHandler(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys := snapshotSystem(t)
		ref := snapshotSpawn(t, sys, "a", actor.WithCapacity(10))
		stash := func(c *snapshotContext) error { return c.Stash(snapshotNothing) }
		snapshotSend(t, ref, stash, snapshotHang, snapshotNothing)
		synctest.Wait()
		snapshotSend(t, ref, snapshotNothing, snapshotNothing)
		state, signal := ref.State(), ref.Signal(snapshotNothing)
		counter := ref.Counter(func(int64) snapshotStep { return snapshotNothing })
		for range 3 {
			if err := errors.Join(state.Set(snapshotNothing), signal.Raise(), counter.Add(1)); err != nil {
				t.Fatal(err)
			}
		}
		want := actor.Info{
			ID: 1, Name: "a", Type: snapshotType, Status: actor.StatusBusy,
			Depth: 3, Capacity: 10, Stashed: 1, Handled: 2, Coalesced: 6,
		}
		if got := snapshotOf(t, sys, "a"); got != want {
			t.Errorf("got  %+v\nwant %+v", got, want)
		}
		totals := actor.TypeStats{Type: snapshotType, Actors: 1, Busy: 1, Depth: 3, MaxDepth: 3, Handled: 2, Coalesced: 6}
		if got := sys.Stats().Types; !slices.Equal(got, []actor.TypeStats{totals}) {
			t.Errorf("alive: got %+v, want %+v", got, totals)
		}
		ref.Kill()
		<-ref.Done()
		totals = actor.TypeStats{Type: snapshotType, Handled: 2, Coalesced: 6}
		if got := sys.Stats(); got.Types[0] != totals || got.Actors != 0 || got.DeadLetters != 7 {
			t.Errorf("ended: got %+v, want %+v and 7 dead letters", got, totals)
		}
	})
}

func TestSnapshotFollowsALifeThroughItsStatuses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys, host := snapshotSystem(t), loop.New()
		ref := snapshotSpawn(t, sys, "a", actor.WithLoop(host),
			actor.WithRestart(actor.RestartPolicy{Max: 1, MinBackoff: time.Second}))
		expect := func(status actor.Status, restarts uint64, lastError string) {
			t.Helper()
			if got := snapshotOf(t, sys, "a"); got.Status != status || got.Restarts != restarts || got.LastError != lastError {
				t.Errorf("got %+v, want %s, %d restarts, %q", got, status, restarts, lastError)
			}
		}
		expect(actor.StatusStarting, 0, "")
		go func() { _ = host.Run(context.Background()) }()
		expect(actor.StatusIdle, 0, "")
		snapshotSend(t, ref, snapshotFail("boom"), snapshotHang)
		expect(actor.StatusRestarting, 0, "boom")
		time.Sleep(2 * time.Second)
		expect(actor.StatusBusy, 1, "boom")
		ref.Stop()
		expect(actor.StatusStopping, 1, "boom")
		ref.Kill()
		<-ref.Done()
		if got := sys.Stats().Types[0]; got.Restarts != 1 || got.Failures != 1 {
			t.Errorf("got %+v, want one failure and one restart", got)
		}
		if err := host.Close(); err != nil {
			t.Error(err)
		}
	})
}

func TestSnapshotTellsWhomAHandlerWaitsFor(t *testing.T) {
	for name, wait := range map[string]func(to snapshotRef) snapshotStep{
		"a handler":      func(to snapshotRef) snapshotStep { return snapshotAsk(to, snapshotHang) },
		"a later answer": func(to snapshotRef) snapshotStep { return snapshotAsk(to, snapshotNothing) },
		"room": func(to snapshotRef) snapshotStep {
			return func(c *snapshotContext) error {
				for to.SendWait(c, snapshotHang) == nil { //nolint:revive // until it is killed
				}
				return nil
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				sys := snapshotSystem(t)
				target := snapshotSpawn(t, sys, "target", actor.WithCapacity(1))
				snapshotSend(t, snapshotSpawn(t, sys, "waiter"), wait(target))
				if got := snapshotOf(t, sys, "waiter"); got.Status != actor.StatusWaiting || got.WaitingOn != 1 {
					t.Errorf("got %+v, want it waiting on 1", got)
				}
				target.Kill()
				if got := snapshotOf(t, sys, "waiter"); got.Status != actor.StatusIdle || got.WaitingOn != 0 {
					t.Errorf("afterwards got %+v, want it idle", got)
				}
			})
		})
	}
}

func TestSnapshotGivesNoIDFromAnotherSystem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys, other := snapshotSystem(t), snapshotSystem(t)
		snapshotSend(t, snapshotSpawn(t, sys, "a"), snapshotAsk(snapshotSpawn(t, other, "b"), snapshotHang))
		if got := snapshotOf(t, sys, "a"); got.Status != actor.StatusWaiting || got.WaitingOn != 0 {
			t.Errorf("got %+v, want it waiting on no ID", got)
		}
	})
}

func TestSnapshotKeepsTheLastFailuresShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys := snapshotSystem(t)
		resume := actor.RestartPolicy{Decide: func(error) actor.Directive { return actor.Resume }}
		ref := snapshotSpawn(t, sys, "a", actor.WithRestart(resume))
		for i := range 100 {
			snapshotSend(t, ref, snapshotFail(fmt.Sprint(i, " ", strings.Repeat("é", 10_000))))
		}
		synctest.Wait()
		failures := sys.Snapshot().Failures
		if len(failures) != 64 {
			t.Fatalf("%d failures, want 64", len(failures))
		}
		for i, f := range failures {
			text := f.Err.Error()
			if f.ID != 1 || f.Actor != "a" || f.Directive != actor.Resume || len(text) > 4100 || !strings.HasPrefix(text, fmt.Sprint(36+i, " é")) {
				t.Fatalf("failure %d: %s #%d, %v, %d bytes: %.20s", i, f.Actor, f.ID, f.Directive, len(text), text)
			}
		}
	})
}

func TestStatsCountProducersTasksAndLoops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys := snapshotSystem(t)
		producers := sys.Producers(t.Context())
		for range 2 {
			producers.Go(func(ctx context.Context) error { <-ctx.Done(); return nil })
		}
		snapshotSend(t, snapshotSpawn(t, sys, "a"), func(c *snapshotContext) error {
			c.Go(func(ctx context.Context) snapshotStep { <-ctx.Done(); return snapshotNothing })
			if got := c.System().Snapshot().Tree[0].Status; got != actor.StatusBusy {
				t.Errorf("a handler sees itself as %s", got)
			}
			return nil
		})
		synctest.Wait()
		if got := sys.Stats(); got.Producers != 2 || got.Tasks != 1 || got.Loops.Loops == 0 || got.Loops.Turns == 0 {
			t.Errorf("got %+v, want 2 producers, a task and a turn", got)
		}
	})
}

func TestSnapshotAmidChurnCountsNothingTwice(t *testing.T) {
	const spawners, rounds = 3, 300
	sys := snapshotSystem(t)
	var churn sync.WaitGroup
	var sent atomic.Uint64
	for range spawners {
		churn.Go(func() {
			for range rounds {
				sent.Add(2)
				ref := snapshotSpawn(t, sys, "")
				snapshotSend(t, ref, func(c *snapshotContext) error {
					return snapshotSpawn(t, c, "").Send(snapshotFail("boom"))
				})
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
		}
		snap := sys.Snapshot()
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
