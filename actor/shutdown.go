package actor

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

// Shutdown ends the system and blocks until it has ended.
//
// It cancels and awaits the producers, then stops the actors one by one in reverse
// spawn order, so that a pipeline drains from front to back. After a nil result no
// goroutine of the system is left. Actors spawned [WithLoop] end only while their
// loop is driven. An actor that has stopped refuses what the others still send it, so call
// [System.Drain] first unless all messages flow from newer actors to older ones.
//
// Once half of the time to ctx's deadline has gone, the remaining members of a pool or keyed
// set that is stopping all stop together, unless it has [WithConcurrentStop].
//
// If ctx ends first, Shutdown kills the remaining actors and returns an error that
// wraps ctx's and names who was stuck. It may be called again, to wait for them.
// If ctx belongs to one of the system's own handlers, producers or tasks, it begins
// the shutdown and returns at once with [ErrDeadlock].
func (s *System) Shutdown(ctx context.Context) error {
	if err := s.checkWait(ctx); err != nil {
		return err
	}
	s.shutdownOnce.Do(func() {
		s.jobs.CancelGroups()
		go s.shutDown(s.hold("shutdown", nil))
	})
	if !s.hasEnded() && (s.isOwnHandler(ctx) || s.isJob(ctx)) {
		return fmt.Errorf("%w: Shutdown has begun, and cannot wait for its own caller", ErrDeadlock)
	}
	defer s.logs.Flush()
	s.awaitEnd(ctx)
	if s.hasEnded() {
		return nil
	}
	stuck := s.stuck()
	s.tree.KillAll()
	if stuck == "" {
		<-s.ended // only our own goroutines remain
		return nil
	}
	return fmt.Errorf("actor: shutdown: %w; waiting for %s", ctx.Err(), stuck)
}

// awaitEnd returns when the system or ctx has ended. Half-way to the deadline it hurries the
// pools and keyed sets, whose members would otherwise be killed in the order of their age.
func (s *System) awaitEnd(ctx context.Context) {
	if deadline, ok := ctx.Deadline(); ok {
		resume := s.hold("half-time of a shutdown", nil)
		defer time.AfterFunc(time.Until(deadline)/2, func() { resume(); s.tree.Hurry() }).Stop()
	}
	select {
	case <-s.ended:
	case <-ctx.Done():
	}
}

func (s *System) isOwnHandler(ctx context.Context) bool {
	p := handlerOf(ctx)
	return p != nil && processOf(p).kind.sys == s
}

func (s *System) shutDown(resume func()) {
	s.jobs.AwaitGroups()
	resume()
	s.tree.StopAll()
	<-s.tree.Emptied()
	s.jobs.Close()
	s.scheduler.Close()
	close(s.ended)
}

// stuck describes what the shutdown is waiting for, or returns "" if no user code is left.
func (s *System) stuck() string {
	var blocked, others []string
	s.tree.Walk(func(p *supervise.Process) {
		switch on := waits.On(p); {
		case on != nil:
			blocked = append(blocked, fmt.Sprintf("%s (waiting for %s)", p, on))
		case p.InHandler():
			blocked = append(blocked, p.String()+" (in a handler)")
		case !p.Stopping():
		case processOf(p).host != nil:
			blocked = append(blocked, p.String()+" (its loop must be driven)")
		default:
			others = append(others, p.String()+" (stopping)")
		}
	})
	all := fewOf(append(blocked, others...))
	producers, tasks := s.jobs.Counts()
	if producers > 0 {
		all = append(all, fmt.Sprintf("%d producer(s)", producers))
	}
	if tasks > 0 {
		all = append(all, fmt.Sprintf("%d Context.Go task(s)", tasks))
	}
	if len(all) == 0 && !s.tree.Empty() {
		return "actors that had not been stopped yet"
	}
	if len(all) == 0 && s.jobs.AwaitsSeat() {
		return "a seat in the pool"
	}
	return strings.Join(all, ", ")
}

// fewOf keeps a list of actors short enough for an error.
func fewOf(actors []string) []string {
	const named = 10
	if len(actors) > named {
		return append(actors[:named], fmt.Sprintf("%d more actors", len(actors)-named))
	}
	return actors
}
