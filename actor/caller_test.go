package actor_test

import (
	"context"
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
	"weak"
)

// Contexts that end before anyone has asked for their Done channel all have the same one.
func TestACallNeverGetsAnotherCallersCause(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		for i := 0; i < 1000 && !s.Failed(); i++ {
			own := fmt.Errorf("caller %d has left", i)
			ctx, cancel := context.WithCancelCause(context.Background())
			s.is(callErr(ctx, a, func(ctx context.Context, _ *puppet) error { cancel(own); return context.Cause(ctx) }), own)
		}
	})
}

func TestAnIdleActorKeepsNoValueOfALastingContext(t *testing.T) {
	scenes(t, requesters(), func(s *stage, request requester) {
		cargo := new([64]byte)
		left := weak.Make(cargo)
		s.ok(s.result(request(tagged(s.Context(), cargo), s, s.spawn("a"), func(ctx context.Context) { ctx.Done() })))
		liveHeap()
		wantEqual(s, "the caller's value is kept", left.Value() != nil, false)
	})
}

// A counting context counts the look-ups that reach it.
type counting struct {
	context.Context
	lookups *atomic.Int64
}

func (c counting) Value(key any) any {
	if key == (requestKey{}) {
		c.lookups.Add(1)
	}
	return c.Context.Value(key)
}

func TestALookUpPassesEachHopOnce(t *testing.T) {
	onStage(t, func(s *stage) {
		root := counting{tagged(s.Context(), "value"), new(atomic.Int64)}
		var hop func(ctx context.Context, left int) error
		hop = func(ctx context.Context, left int) error {
			if left == 0 {
				s.noteRequest(context.WithoutCancel(ctx))
				return nil
			}
			ctx, cancel := context.WithTimeout(ctx, time.Minute)
			defer cancel()
			return callErr(ctx, s.spawn(fmt.Sprint(left)), func(ctx context.Context, _ *puppet) error { ctx.Done(); return hop(ctx, left-1) })
		}
		s.ok(hop(root, 26))
		s.expect("value")
		wantEqual(s, "look-ups", root.lookups.Load(), 1)
	})
}

// A pooled context has a Done channel of its own, as a server's may.
type pooled struct {
	context.Context
	done chan struct{}
}

func (p pooled) Done() <-chan struct{} { return p.done }

func TestLastingContextsKeepNothingOfTheirRequests(t *testing.T) {
	const actors = 200
	serverDone := make(chan struct{})
	for name, newContext := range map[string]func(*stage) context.Context{
		"cancellable":            func(s *stage) context.Context { return s.within(time.Hour) },
		"pooled, with one Done":  func(*stage) context.Context { return pooled{context.Background(), serverDone} },
		"pooled, with many Done": func(*stage) context.Context { return pooled{context.Background(), make(chan struct{})} },
	} {
		t.Run(name, func(t *testing.T) {
			s := offStage(t)
			var all []cueRef
			for i := range actors {
				all = append(all, s.spawn(fmt.Sprint(i)))
			}
			heap := func() uint64 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				return stats.HeapAlloc
			}
			before, goroutines := heap(), runtime.NumGoroutine()
			var lasting []context.Context
			for range 100 {
				lasting = append(lasting, newContext(s))
				for i, a := range all {
					s.ok(callErr(lasting[len(lasting)-1], a, func(ctx context.Context, _ *puppet) error {
						if ctx.Done(); i%2 == 0 {
							_, cancel := context.WithTimeout(ctx, time.Minute)
							cancel()
						}
						return nil
					}))
				}
			}
			// Each pair would keep hundreds of bytes. It is the collector that finds them unused.
			kept := func() bool { return heap() > before+100*actors*50 || runtime.NumGoroutine() > goroutines+10 }
			for collections := 0; kept(); collections++ {
				if collections == 1000 {
					t.Fatalf("%d KiB and %d goroutines are kept", (heap()-before)>>10, runtime.NumGoroutine()-goroutines)
				}
				runtime.Gosched()
			}
			runtime.KeepAlive(lasting)
		})
	}
}

func TestIdleActorsShareOneGoroutineForAPooledContext(t *testing.T) {
	onStage(t, func(s *stage) {
		ctx, before := pooled{context.Background(), make(chan struct{})}, runtime.NumGoroutine()
		for i := range 5000 {
			s.ok(callErr(ctx, s.spawn(fmt.Sprint(i)), func(ctx context.Context, _ *puppet) error { ctx.Done(); return nil }))
		}
		s.expectFewGoroutines(before + 1)
	})
}

func TestWorkThatOutlivesItsRequestStillEndsWithTheCaller(t *testing.T) {
	scenes(t, requesters(), func(s *stage, request requester) {
		ctx, cancel := context.WithCancel(s.Context())
		defer cancel()
		ended := make(chan struct{})
		s.ok(s.result(request(ctx, s, s.spawn("a"), func(ctx context.Context) {
			go func(done <-chan struct{}) { <-done; close(ended) }(ctx.Done())
		})))
		liveHeap()
		wantEqual(s, "ended with the request", isClosed(ended), false)
		cancel()
		wantEqual(s, "ended with the caller", isClosed(ended), true)
	})
}
