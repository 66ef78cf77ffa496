package actor

import (
	"context"
	"fmt"
	"strings"
	"sync"
)

type shutdown struct {
	begin sync.Once
	done  chan struct{}
}

// Shutdown ends the system and blocks until it has ended.
//
// It cancels and awaits the producers, then stops the actors one by one in reverse
// spawn order, so that a pipeline drains from front to back. After a nil result no
// goroutine of the system is left. Actors spawned [WithLoop] end only while their
// loop is driven.
//
// If ctx ends first, Shutdown kills the remaining actors and returns an error that
// wraps ctx's and names who was stuck. It may be called again, to wait for them.
// If ctx belongs to one of the system's own handlers, producers or tasks, it begins
// the shutdown and returns at once with [ErrDeadlock].
func (s *System) Shutdown(ctx context.Context) error {
	if ctx == nil {
		return errNilContext
	}
	s.shutdown.begin.Do(func() {
		s.tasks.cancelProducers()
		go s.windDown(s.hold("shutdown", nil))
	})
	if !s.hasEnded() && s.isOwn(ctx) {
		return fmt.Errorf("%w: Shutdown has begun, and cannot wait for its own caller", ErrDeadlock)
	}
	select {
	case <-s.shutdown.done:
	case <-ctx.Done():
	}
	if s.hasEnded() {
		return nil
	}
	stuck := s.stuck()
	s.top.killAll()
	if stuck == "" {
		<-s.shutdown.done // only our own goroutines remain
		return nil
	}
	return fmt.Errorf("actor: shutdown: %w; waiting for %s", ctx.Err(), stuck)
}

func (s *System) hasEnded() bool {
	select {
	case <-s.shutdown.done:
		return true
	default:
		return false
	}
}

func (s *System) isOwn(ctx context.Context) bool {
	p := handlerOf(ctx)
	return p != nil && p.kind.sys == s || ctx.Value(callerKey{}) == &s.tasks
}

func (s *System) windDown(resume func()) {
	s.tasks.awaitProducers()
	resume()
	s.top.stopAll()
	<-s.top.emptied
	s.tasks.close()
	s.loops.Close()
	close(s.shutdown.done)
}

// stuck describes what the shutdown is waiting for, or returns "" if no user code is left.
func (s *System) stuck() string {
	var blocked, others []string
	s.top.walk(func(p *process) {
		switch on := p.waitingOn(); {
		case on != nil:
			blocked = append(blocked, fmt.Sprintf("%s (waiting for %s)", p, on))
		case p.inCall():
			blocked = append(blocked, p.String()+" (in a handler)")
		case p.control.Load()&stopping == 0:
		case p.host != nil:
			blocked = append(blocked, p.String()+" (its loop must be driven)")
		default:
			others = append(others, p.String()+" (stopping)")
		}
	})
	const named = 10
	all := append(blocked, others...) //nolint:gocritic // blocked is not used again
	if len(all) > named {
		all = append(all[:named], fmt.Sprintf("%d more actors", len(all)-named))
	}
	producers, tasks := s.tasks.counts()
	if producers > 0 {
		all = append(all, fmt.Sprintf("%d producer(s)", producers))
	}
	if tasks > 0 {
		all = append(all, fmt.Sprintf("%d Context.Go task(s)", tasks))
	}
	if len(all) == 0 && !s.top.empty() {
		return "actors that had not been stopped yet"
	}
	if len(all) == 0 && s.tasks.awaitsSeat() {
		return "a seat in the pool"
	}
	return strings.Join(all, ", ")
}
