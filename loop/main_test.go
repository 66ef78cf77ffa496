package loop_test

import (
	"errors"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/loop"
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

// post may be called from any goroutine.
func post(t *testing.T, l *loop.Loop, fs ...func()) {
	for _, f := range fs {
		if err := l.Post(f); err != nil {
			t.Helper()
			t.Errorf("Post: %v", err)
		}
	}
}

func nothing() {}

type turnFunc func(budget int) (used int, again bool)

// runner gives f an identity.
func runner(f turnFunc) loop.Runner { return &f }

func (f turnFunc) Turn(budget int) (int, bool) { return f(budget) }

// backlog returns a ready task that works its way through *left, one call of
// each at a time.
func backlog(t *testing.T, l *loop.Loop, left *int, each func()) loop.Runner {
	task := runner(func(budget int) (used int, again bool) {
		for ; used < budget && *left > 0; used++ {
			*left--
			each()
		}
		return used, *left > 0
	})
	want(t, "Attach", l.Attach(task, func() { l.Detach(task) }), nil)
	l.Ready(task)
	return task
}

// withEdges returns a loop and the number of times it has woken its host.
func withEdges() (*loop.Loop, *atomic.Int32) {
	edges := new(atomic.Int32)
	return loop.New(loop.WithWake(func() { edges.Add(1) })), edges
}

// eachParker runs test with a loop that parks its goroutine, and one that parks its thread.
func eachParker(t *testing.T, test func(*testing.T, *loop.Loop)) {
	t.Run("goroutine", func(t *testing.T) { test(t, loop.New()) })
	t.Run("thread", func(t *testing.T) { test(t, loop.New(loop.WithThread())) })
}

func wantIs(t *testing.T, what string, got, expected error) {
	if t.Helper(); !errors.Is(got, expected) {
		t.Errorf("%s = %v, want %v", what, got, expected)
	}
}
