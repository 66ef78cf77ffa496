package actor

import (
	"context"
	"fmt"
	"strings"

	"github.com/cubby-go/cubby/internal/supervise"
)

// Drain blocks until, at one instant, no actor has work waiting or a handler running and no
// [Context.Go] task is unfinished. It stops nothing. So once nothing comes in from outside,
// Drain and then [System.Shutdown] loses nothing, whoever sends to whom. What an OnStop then
// sends is accepted only by an actor that has yet to stop.
//
// A stashed message is work, and an actor that is stopping is busy. Pending timers, a
// restart's backoff and producers do not hold Drain back. If ticks keep coming, it may delay
// them now and then, by up to 10 ms and 5 µs for each actor.
//
// If ctx ends first, the error wraps ctx's and says who was busy. If ctx belongs to one of the
// system's own handlers or tasks, Drain returns [ErrDeadlock] at once.
func (s *System) Drain(ctx context.Context) error {
	if err := s.checkWait(ctx); err != nil {
		return err
	}
	if s.isOwnHandler(ctx) || s.isTask(ctx) {
		return fmt.Errorf("%w: Drain cannot wait for its own caller", ErrDeadlock)
	}
	err := s.tree.AwaitQuiet(ctx, supervise.Quiet{
		Actor:    func(p *supervise.Process) bool { return cellOf(p).atRest() },
		Others:   func() bool { _, tasks := s.jobs.Counts(); return tasks == 0 },
		Blocking: func() func() { return s.hold("end of a wait in Drain", nil) },
	})
	if err != nil {
		return fmt.Errorf("actor: drain: %w; %s", err, s.busy())
	}
	return nil
}

func (s *System) busy() string {
	var inHandlers, others []string
	s.tree.Walk(func(p *supervise.Process) {
		switch info := processOf(p).info(); {
		case p.InHandler():
			inHandlers = append(inHandlers, fmt.Sprintf("%s (in a handler, with %d queued)", p, info.Depth))
		case !cellOf(p).atRest():
			others = append(others, fmt.Sprintf("%s (%s, with %d queued and %d stashed)", p, info.Status, info.Depth, info.Stashed))
		}
	})
	all := fewOf(append(inHandlers, others...))
	if _, tasks := s.jobs.Counts(); tasks > 0 {
		all = append(all, fmt.Sprintf("%d Context.Go task(s)", tasks))
	}
	if len(all) == 0 {
		return "work kept arriving"
	}
	return "waiting for " + strings.Join(all, ", ")
}
