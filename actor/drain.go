package actor

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/cubby-go/cubby/internal/supervise"
)

// Drain blocks until, at one instant, no actor has work waiting or a handler running and no
// [Context.Go] task is unfinished. It stops nothing. So once nothing comes in from outside,
// Drain and then [System.Shutdown] loses nothing, whoever sends to whom. What an OnStop then
// sends is accepted only by an actor that has yet to stop.
//
// A stashed message is work, and an actor that is stopping is busy. Pending timers, a
// restart's backoff and producers do not hold Drain back. If timers keep work going, it delays
// them now and then: by 10 ms at first, and then by about as long as that work takes.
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
	began := time.Now()
	err := s.tree.AwaitQuiet(ctx, supervise.Quiet{
		AtRest:   func(p *supervise.Process) bool { return cellOf(p).atRest() },
		Monitor:  func(p *supervise.Process) bool { return cellOf(p).monitor() },
		Backlog:  func(p *supervise.Process) uint64 { return cellOf(p).outstanding() },
		Ticking:  func(p *supervise.Process) bool { return cellOf(p).ticking() },
		Tasks:    s.jobs.Singles,
		Blocking: func() func() { return s.hold("end of a wait in Drain", nil) },
	})
	if err != nil {
		return fmt.Errorf("actor: drain: %w; %s", err, s.busy(began))
	}
	return nil
}

func (s *System) busy(began time.Time) string {
	all := s.rollCall(began, blameForWork, describeWork, func() {})
	if _, tasks := s.jobs.Counts(); tasks > 0 {
		all = append(all, fmt.Sprintf("%d Context.Go task(s)", tasks))
	}
	if len(all) == 0 {
		return "work kept arriving"
	}
	return "waiting for " + strings.Join(all, ", ")
}

func blameForWork(p *supervise.Process) blame {
	switch {
	case p.InHandler():
		return culprit
	case !cellOf(p).atRest():
		return bystander
	}
	return blameless
}

func describeWork(p *supervise.Process) string {
	info := processOf(p).info()
	if p.InHandler() {
		return fmt.Sprintf("%s (in a handler, with %d queued)", p, info.Depth)
	}
	return fmt.Sprintf("%s (%s, with %d queued and %d stashed)", p, info.Status, info.Depth, info.Stashed)
}
