package follow_test

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/internal/follow"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

func want[T comparable](t *testing.T, what string, got, expected T) {
	if t.Helper(); got != expected {
		t.Errorf("%s = %v, want %v", what, got, expected)
	}
}

var errOwner, errCaller = errors.New("the owner has ended"), errors.New("the caller has left")

type owner struct {
	ctx     context.Context
	cancel  context.CancelCauseFunc
	set     follow.Set
	leaders *follow.Leaders
}

func newOwner(t *testing.T, leaders *follow.Leaders) *owner {
	o := &owner{leaders: leaders}
	o.ctx, o.cancel = context.WithCancelCause(context.Background())
	t.Cleanup(o.end)
	return o
}

func (o *owner) end() {
	o.cancel(errOwner)
	o.set.End(o.ctx)
}

// A request is a context that stands for a follower.
type request struct{ *follow.Follower }

func (o *owner) follow(caller context.Context) request {
	return request{o.set.Follow(o.ctx, caller, o.leaders)}
}

func (request) Deadline() (time.Time, bool) { return time.Time{}, false }

func (r request) Value(key any) any {
	if canceller := r.Canceller(key); canceller != nil {
		return canceller
	}
	return nil
}

// A pooled context has a channel of its own, and must not be used once its request is over.
type pooled struct {
	context.Context
	done chan struct{}
}

func newPooled() *pooled { return &pooled{context.Background(), make(chan struct{})} }

func (p *pooled) Done() <-chan struct{} { return p.done }

func (p *pooled) Err() error {
	select {
	case <-p.done:
		return context.Canceled
	default:
		return p.Context.Err()
	}
}

// collect returns once the cleanups that one collection leads to have probably run.
func collect() {
	ran := make(chan struct{})
	runtime.AddCleanup(new([64]byte), func(ran chan struct{}) { close(ran) }, ran)
	runtime.GC()
	<-ran
}

func collectUntil(t *testing.T, what string, done func() bool) {
	t.Helper()
	for range 100 {
		if collect(); done() {
			return
		}
	}
	t.Errorf("%s is still there", what)
}

func TestAFollowerEndsWithEitherContext(t *testing.T) {
	for _, cause := range []error{errOwner, errCaller} {
		for _, late := range []bool{false, true} {
			o := newOwner(t, follow.NewLeaders())
			caller, cancel := context.WithCancelCause(t.Context())
			end := map[error]func(){errOwner: o.end, errCaller: func() { cancel(errCaller) }}[cause]
			if late {
				end()
			}
			r := o.follow(caller)
			derived, stop := context.WithCancel(context.WithValue(r, o, 1))
			if !late {
				want(t, "Err before the end", r.Err(), nil)
				end()
			}
			r.CatchUp()
			want(t, "Err", r.Err(), context.Canceled)
			want(t, "Cause", context.Cause(r), cause)
			want(t, "the derived one's", context.Cause(derived), cause)
			want(t, "only one has ended", caller.Err() == nil, o.ctx.Err() != nil)
			stop()
			cancel(nil)
		}
	}
}

type withDeadline struct {
	*pooled
	deadline time.Time
}

func (w withDeadline) Deadline() (time.Time, bool) { return w.deadline, true }

func TestAFollowerTellsADeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, follow.NewLeaders())
		caller, cancel := context.WithTimeoutCause(t.Context(), time.Second, errCaller)
		defer cancel()
		own := withDeadline{newPooled(), time.Now().Add(time.Second)}
		time.AfterFunc(time.Second, func() { close(own.done) })
		for cause, r := range map[error]request{errCaller: o.follow(caller), context.DeadlineExceeded: o.follow(own)} {
			<-r.Done()
			want(t, "Err", r.Err(), context.DeadlineExceeded)
			want(t, "Cause", context.Cause(r), cause)
		}
	})
}

func TestContextsThatEndTogetherShareAFollower(t *testing.T) {
	o := newOwner(t, follow.NewLeaders())
	first := o.follow(t.Context())
	want(t, "that of one with a value", o.follow(context.WithValue(t.Context(), o, 1)), first)

	derived, cancel := context.WithCancel(t.Context())
	second := o.follow(derived)
	cancel()
	<-second.Done()
	want(t, "the first", first.Err(), nil)
}

func TestNoFollowerMissesTheEndOfItsOwner(t *testing.T) {
	for i := 0; i < 1000 && !t.Failed(); i++ {
		o := newOwner(t, follow.NewLeaders())
		var followers [2]request
		var wg sync.WaitGroup
		for j := range followers {
			wg.Go(func() { followers[j] = o.follow(t.Context()) })
		}
		o.end()
		wg.Wait()
		for _, f := range followers {
			want(t, "Cause", context.Cause(f), errOwner)
		}
	}
}

func dropCancel(ctx context.Context, _ context.CancelFunc) context.Context { return ctx }

// uses are the ways to wait for a context. Each returns a channel, and keeps nothing else.
func uses(t *testing.T) map[string]func(context.Context) <-chan struct{} {
	return map[string]func(context.Context) <-chan struct{}{
		"Done": context.Context.Done,
		"AfterFunc": func(ctx context.Context) <-chan struct{} {
			ended := make(chan struct{})
			context.AfterFunc(ctx, func() { close(ended) })
			return ended
		},
		"a nested request's Done": func(ctx context.Context) <-chan struct{} {
			return newOwner(t, follow.NewLeaders()).follow(ctx).Done()
		},
		"a derived context's Done": func(ctx context.Context) <-chan struct{} {
			return dropCancel(context.WithCancel(context.WithValue(ctx, errOwner, 1))).Done()
		},
	}
}

func TestWhoeverStillWaitsIsWokenAfterCollections(t *testing.T) {
	for name, use := range uses(t) {
		for _, ending := range []string{"owner", "caller", "pooled caller"} {
			t.Run(name+"/"+ending, func(t *testing.T) {
				o, own := newOwner(t, follow.NewLeaders()), newPooled()
				caller, end := context.WithCancel(t.Context())
				defer end()
				switch ending {
				case "owner":
					end = o.end
				case "pooled caller":
					caller, end = own, func() { close(own.done) }
				}
				var waits []<-chan struct{}
				for range 3 { // each may need a follower of its own
					waits = append(waits, use(o.follow(caller)))
					collect()
					collect()
				}
				own.Context = nil // it has gone back to its pool
				for _, ended := range waits {
					select {
					case <-ended:
						t.Error("it has ended early")
					default:
					}
				}
				end()
				for _, ended := range waits {
					<-ended
				}
			})
		}
	}
}

func TestNothingIsKeptOnceNobodyWaits(t *testing.T) {
	type cargoKey struct{}
	for name, use := range map[string]func(context.Context){
		"Done": func(ctx context.Context) { ctx.Done() },
		"a timeout": func(ctx context.Context) {
			_, cancel := context.WithTimeout(ctx, time.Hour)
			cancel()
		},
	} {
		t.Run(name, func(t *testing.T) {
			leaders, others := follow.NewLeaders(), goleak.IgnoreCurrent()
			cargo := new([64]byte)
			kept := weak.Make(cargo)
			// Nothing can end it, but the owners would keep it.
			caller := dropCancel(context.WithCancel(context.WithValue(context.Background(), cargoKey{}, cargo)))
			for range 100 {
				o := newOwner(t, leaders)
				use(o.follow(caller))
				use(o.follow(newPooled()))
			}
			collectUntil(t, "the caller's context", func() bool { return kept.Value() == nil })
			collectUntil(t, "a goroutine", func() bool { return goleak.Find(others) == nil })
		})
	}
}

func TestACleanupLeavesABubbleAlone(t *testing.T) {
	request, collected := make(chan struct{}), make(chan struct{})
	go func() {
		<-request
		for range 3 {
			collect()
		}
		close(collected)
	}()
	synctest.Test(t, func(t *testing.T) {
		o := newOwner(t, follow.NewLeaders())
		o.follow(t.Context())
		o.follow(newPooled())
		synctest.Wait()
		close(request)
		<-collected
		want(t, "Err of a new follower", o.follow(t.Context()).Err(), nil)
	})
}
