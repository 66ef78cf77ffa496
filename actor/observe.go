package actor

import (
	"context"
	"log/slog"
	"runtime/pprof"
	"time"
)

// An observer is one actor's part of the watchdog and the profile labels.
type observer struct {
	labels   context.Context
	watchdog *time.Timer
}

func (c *systemConfig) observing() bool { return c.labels || c.watchdog > 0 }

// observed calls f under the watchdog and the labels, if they are on.
func (p *process) observed(f func() error) error {
	sys := p.kind.sys
	if !sys.observing() {
		return f()
	}
	e := p.extras()
	first := e.observer == nil
	if first {
		e.observer = &observer{labels: p.labelled(context.Background())}
	}
	o := e.observer
	// Without an OnStart, startNow runs the constructor on the spawner's goroutine,
	// whose labels could not be put back.
	if borrowed := first && !p.deferStart && !p.kind.starts; sys.labels && !borrowed {
		pprof.SetGoroutineLabels(o.labels)
		defer clearLabels()
	}
	if sys.watchdog > 0 {
		if o.watchdog == nil {
			o.watchdog = time.AfterFunc(sys.watchdog, p.logStuck)
		} else {
			o.watchdog.Reset(sys.watchdog)
		}
		defer o.watchdog.Stop()
	}
	return f()
}

func (p *process) labelled(ctx context.Context) context.Context {
	if !p.kind.sys.labels {
		return ctx
	}
	return pprof.WithLabels(ctx, pprof.Labels("actor", p.String(), "actor_type", p.kind.name))
}

// wearLabels gives a pool's goroutine the labels of ctx, if labels are on.
func (s *System) wearLabels(ctx context.Context) (undo func()) {
	if !s.labels {
		return func() {}
	}
	pprof.SetGoroutineLabels(ctx)
	return clearLabels
}

func clearLabels() { pprof.SetGoroutineLabels(context.Background()) }

func (p *process) logStuck() {
	sys := p.kind.sys
	args := []any{"actor", p.String(), "threshold", sys.watchdog}
	if on := p.waitingOn(); on != nil {
		args = append(args, "waiting_on", on.String())
	}
	sys.log(slog.LevelWarn, "actor handler is stuck", args...)
}
