package actor_test

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/actor"
)

// onUsersPool is onStage with a pool of the given size, which must outlive the system.
func onUsersPool(t *testing.T, size int, play func(*stage, *ants.Pool), opts ...ants.Option) {
	synctest.Test(t, func(t *testing.T) {
		pool, err := ants.NewPool(size, opts...)
		if err != nil {
			t.Fatal(err)
		}
		s := newStage(t, actor.WithPool(pool))
		defer s.releasePool(pool)
		defer s.close()
		play(s, pool)
	})
}

// releasePool checks that the pool is still open, and that its workers then end. ReleaseTimeout
// would spin while they do, and for ever on js/wasm, where nothing pre-empts it.
func (s *stage) releasePool(pool *ants.Pool) {
	wantEqual(s, "the user's pool is closed", pool.IsClosed(), false)
	pool.Release()
	synctest.Wait()
	wantEqual(s, "workers of the released pool", pool.Running(), 0)
}

// onBothPools runs play on the system's own pool, and on a user's pool of one.
func onBothPools(t *testing.T, play func(*stage)) {
	t.Run("own pool", func(t *testing.T) { onStage(t, play) })
	t.Run("pool of one", func(t *testing.T) { onUsersPool(t, 1, func(s *stage, _ *ants.Pool) { play(s) }) })
}

func untilCancelled(ctx context.Context) error { <-ctx.Done(); return context.Cause(ctx) }

func TestProducersAllRunAndWaitCancelsTheirContext(t *testing.T) {
	onBothPools(t, func(s *stage) {
		type key struct{}
		s.ok(s.Producers(s.Context()).Wait())
		group := s.Producers(context.WithValue(s.Context(), key{}, "value"))
		var seen record[context.Context]
		for range 50 {
			group.Go(func(ctx context.Context) error { time.Sleep(time.Millisecond); seen.add(ctx); return ctx.Err() })
		}
		s.ok(group.Wait())
		contexts := seen.take()
		wantEqual(s, "runs", len(contexts), 50)
		wantEqual(s, "value", contexts[0].Value(key{}), "value")
		s.is(contexts[0].Err(), context.Canceled)
		s.expectLogged()
	})
}

func TestFirstErrorCancelsTheGroupAndNoOther(t *testing.T) {
	onStage(t, func(s *stage) {
		group, other := s.Producers(s.Context()), s.Producers(s.within(time.Second))
		other.Go(untilCancelled)
		group.Go(func(ctx context.Context) error { s.is(untilCancelled(ctx), errScripted); return errors.New("second") })
		group.Go(func(context.Context) error { return errScripted })
		s.is(group.Wait(), errScripted)
		s.is(group.Wait(), errScripted)
		s.is(other.Wait(), context.DeadlineExceeded)
	})
}

func TestCrashingProducersAllRun(t *testing.T) {
	for _, crash := range crashes() {
		onBothPools(t, func(s *stage) {
			var ran atomic.Int64
			group := s.Producers(s.Context())
			for range 5 {
				group.Go(func(context.Context) error { ran.Add(1); crash(); return nil })
			}
			p, ok := errors.AsType[*actor.PanicError](group.Wait())
			if !ok {
				s.Fatal("Wait reports no panic")
			}
			s.mentions(p, "TestCrashingProducersAllRun")
			wantEqual(s, "runs", ran.Load(), 5)
			s.expectLogged("producer panicked")
		})
	}
}

func TestProducersMayStartProducersOnAFullPool(t *testing.T) {
	onBothPools(t, func(s *stage) {
		var leaves atomic.Int64
		var fork func(ctx context.Context, depth int) error
		fork = func(ctx context.Context, depth int) error {
			if depth == 0 {
				leaves.Add(1)
				return nil
			}
			nested := s.Producers(ctx)
			for range 3 {
				nested.Go(func(ctx context.Context) error { return fork(ctx, depth-1) })
			}
			return nested.Wait()
		}
		group := s.Producers(s.Context())
		group.Go(func(context.Context) error {
			group.Go(func(ctx context.Context) error { return fork(ctx, 3) })
			return nil
		})
		s.ok(group.Wait())
		wantEqual(s, "leaves", leaves.Load(), 27)
	})
}

func TestUsersPoolBoundsProducersAndIsNotReleased(t *testing.T) {
	onUsersPool(t, 3, func(s *stage, pool *ants.Pool) {
		began, group := time.Now(), s.Producers(s.Context())
		for range 12 {
			group.Go(func(context.Context) error { time.Sleep(time.Second); return nil })
		}
		wantEqual(s, "time in Go", time.Since(began), 0)
		s.ok(group.Wait())
		wantEqual(s, "time in all", time.Since(began), 4*time.Second)
		s.ok(s.Shutdown(s.Context()))
		wantEqual(s, "released", pool.IsClosed(), false)
	})
}

func TestPoolsRefusalIsAnError(t *testing.T) {
	onUsersPool(t, 1, func(s *stage, _ *ants.Pool) {
		group := s.Producers(s.Context())
		group.Go(untilCancelled)
		s.in(s.spawn("a"), func(c *cueContext) { c.Go(func(context.Context) cue { return say("ran") }) })
		s.is(s.expectFailures("a restart")[0].Err, ants.ErrPoolOverload)
		group.Go(untilCancelled)
		s.is(group.Wait(), ants.ErrPoolOverload)
		s.expect()
	}, ants.WithNonblocking(true))
}

func TestGoexitOnAFullPoolThatNeverPurgesHangsNobody(t *testing.T) {
	onUsersPool(t, 1, func(s *stage, pool *ants.Pool) {
		exit := func() { time.Sleep(time.Second); runtime.Goexit() }
		group := s.Producers(s.Context())
		for range 20 {
			group.Go(func(context.Context) error { exit(); return nil })
		}
		waited := inBackground(group.Wait)
		s.pass(20 * time.Second)
		s.mentions(s.result(waited), "Goexit")
		// The hang needs a worker to end just as a Submit begins to wait, so none may end.
		wantEqual(s, "workers left", pool.Running(), 1)

		s.in(s.spawn("a", always(actor.Resume)), func(c *cueContext) {
			for range 20 {
				c.Go(func(context.Context) cue { exit(); return cue{} })
			}
		})
		s.pass(20 * time.Second)
		wantEqual(s, "tasks that ran", len(s.failed.take()), 20)
	}, ants.WithDisablePurge(true))
}
