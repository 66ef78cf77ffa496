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
// set that is stopping all stop together. With [WithConcurrentStop] they pass only those that are stuck.
//
// If ctx ends first, Shutdown kills the remaining actors and returns an error that
// wraps ctx's and names who was stuck. Among more than a thousand actors it may return while
// that killing is still under way. It may be called again, to wait for them.
// If ctx belongs to one of the system's own handlers, producers or tasks, it begins
// the shutdown and returns at once with [ErrDeadlock].
func (s *System) Shutdown(ctx context.Context) (err error) {
	if err := s.checkWait(ctx); err != nil {
		return err
	}
	began := time.Now()
	s.shutdownOnce.Do(func() {
		s.jobs.CancelGroups()
		go s.shutDown(s.hold("shutdown", nil))
	})
	if !s.hasEnded() && (s.isOwnHandler(ctx) || s.isJob(ctx)) {
		return fmt.Errorf("%w: Shutdown has begun, and cannot wait for its own caller", ErrDeadlock)
	}
	defer s.closeLog(ctx)(&err)
	s.awaitEnd(ctx)
	if s.hasEnded() {
		return nil
	}
	stuck := s.killStuck(began)
	if stuck == "" {
		<-s.ended // only our own goroutines remain
		return nil
	}
	return fmt.Errorf("actor: shutdown: %w; waiting for %s", ctx.Err(), stuck)
}

// awaitEnd returns when the system or ctx has ended. On the way to the deadline it looks after the
// pools and keyed sets, whose members would otherwise be killed in the order of their age.
func (s *System) awaitEnd(ctx context.Context) {
	// await reports false if either has ended first.
	await := func(done <-chan struct{}) bool {
		select {
		case <-done:
			return true
		case <-s.ended:
		case <-ctx.Done():
		}
		return false
	}
	deadline, limited := ctx.Deadline()
	if !limited {
		await(nil)
		return
	}
	sixteenth := time.Until(deadline) / 16
	for _, check := range []struct {
		left, sinceLast time.Duration // in sixteenths
		urgency         supervise.Urgency
	}{{12, 4, supervise.Early}, {8, 4, supervise.HalfTime}, {4, 4, supervise.Late}, {2, 2, supervise.Late}, {1, 1, supervise.Late}} {
		// On another goroutine, since it visits every actor.
		resume, done := s.hold("check on a shutdown", nil), make(chan struct{})
		timer := time.AfterFunc(time.Until(deadline)-check.left*sixteenth, func() {
			defer close(done)
			resume()
			s.tree.Hurry(ctx, check.urgency, check.sinceLast*sixteenth*3/4) // the last may have been late
		})
		if !await(done) {
			timer.Stop()
			return
		}
	}
	await(nil)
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

// killStuck kills what the shutdown is waiting for, and describes it. It returns "" if no user code is left.
func (s *System) killStuck(began time.Time) string {
	actors := s.tree.Len() // first, since the last may start a task before it ends
	producers, tasks := s.jobs.Counts()
	awaitsSeat := s.jobs.AwaitsSeat()
	all := s.rollCall(began, blameForDelay, describeDelay, s.tree.KillAll)
	if producers > 0 {
		all = append(all, fmt.Sprintf("%d producer(s)", producers))
	}
	if tasks > 0 {
		all = append(all, fmt.Sprintf("%d Context.Go task(s)", tasks))
	}
	switch {
	case len(all) > 0:
	case actors > 0:
		return "actors that had not been stopped yet"
	case awaitsSeat:
		return "a seat in the pool"
	}
	return strings.Join(all, ", ")
}

func blameForDelay(p *supervise.Process) blame {
	switch {
	case p.InHandler(), p.Stopping() && processOf(p).host != nil:
		return culprit
	case p.Stopping():
		return bystander
	}
	return blameless
}

func describeDelay(p *supervise.Process) string {
	switch on := waits.On(p); {
	case on != nil:
		return fmt.Sprintf("%s (waiting for %s)", p, on)
	case p.InHandler():
		return p.String() + " (in a handler)"
	case processOf(p).host != nil:
		return p.String() + " (its loop must be driven)"
	}
	return p.String() + " (stopping)"
}
