package actortest

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/internal/contain"
)

// NewSystem returns a system that logs to t and is shut down when t ends. The test
// fails if an actor fails in a way that no option allows, if the shutdown does not
// finish, or if a goroutine that was started since is left after it. An actor
// that has taken an ask and not answered it by then is named in the log.
//
// The check for goroutines is left out while other tests run in parallel, since
// theirs cannot be told apart; [LeakOptions] covers those. Of several systems that
// are alive together, the last to end makes it. Inside a testing/synctest bubble,
// the bubble does.
func NewSystem(t testing.TB, opts ...Option) *actor.System {
	t.Helper()
	cfg := config{timeout: 10 * time.Second}.with(t, opts)
	checkLeaks := watchForLeaks()
	s := newTestSystem(t, cfg)
	t.Cleanup(func() {
		t.Helper()
		for _, line := range unanswered(s.sys) {
			t.Log(line)
		}
		stuck := s.shutdown()
		if stuck != nil {
			t.Errorf("actortest: %v", stuck)
		}
		s.detach()
		if err := checkLeaks(stuck == nil); err != nil {
			t.Errorf("actortest: after the shutdown, %v", err)
		}
	})
	return s.sys
}

// A testSystem connects a system to a test, which it may outlive if it is stuck.
type testSystem struct {
	*config
	sys *actor.System

	mu       sync.Mutex
	t        testing.TB
	detached bool // t has ended, and must not be used
}

func newTestSystem(t testing.TB, cfg *config, more ...actor.SystemOption) *testSystem {
	s := &testSystem{config: cfg, t: t}
	logger := slog.New(slog.NewTextHandler(s, &slog.HandlerOptions{ReplaceAttr: withoutTime}))
	own := []actor.SystemOption{actor.WithLogger(logger), actor.WithFailures(s.judge)}
	s.sys = actor.NewSystem(slices.Concat(own, cfg.system, more)...)
	return s
}

func withoutTime(_ []string, a slog.Attr) slog.Attr {
	if a.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return a
}

// Write takes the system's log.
func (s *testSystem) Write(line []byte) (n int, err error) {
	s.whileAttached(func() { n, err = s.t.Output().Write(line) })
	return n, err
}

func (s *testSystem) judge(f actor.Failure) {
	allowed := false
	defer func() { // also if a predicate panics
		if !allowed {
			text := contain.Text(f.Err)
			s.whileAttached(func() { s.t.Errorf("actortest: actor %q failed unexpectedly: %s", f.Actor, text) })
		}
	}()
	allowed = slices.ContainsFunc(s.allowed, func(allow func(actor.Failure) bool) bool { return allow(f) })
}

func (s *testSystem) whileAttached(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.detached {
		f()
	}
}

func (s *testSystem) detach() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.detached = true
}

// shutdown returns an error that names who was stuck, if anyone was. It waits a
// little for those that being killed sets free.
func (s *testSystem) shutdown() error {
	within := func(d time.Duration) error {
		ctx, cancel := context.WithTimeout(context.Background(), d)
		defer cancel()
		return s.sys.Shutdown(ctx)
	}
	err := within(s.timeout)
	if err != nil {
		_ = within(min(s.timeout, time.Second))
	}
	return err
}
