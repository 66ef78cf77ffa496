package actor

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/actor/internal/settings"
)

// A SystemOption configures a [System]. A nil argument selects the default, and a
// bad one makes every spawn fail.
type SystemOption func(*systemOptions) error

// systemConfig does not change after NewSystem.
type systemConfig struct {
	logger       *slog.Logger
	pool         *ants.Pool
	onDeadLetter func(DeadLetter)
	onFailure    []func(Failure)
	watchdog     time.Duration
	labels       bool
	simulator    settings.Simulator
	tracer       settings.Tracer
}

// systemOptions is a type of its own so that System does not inherit its methods.
type systemOptions systemConfig

// Simulate implements settings.System.
func (o *systemOptions) Simulate(s settings.Simulator) { o.simulator = s }

// Trace is for settings.WithTracer.
func (o *systemOptions) Trace(t settings.Tracer) { o.tracer = t }

// WithLogger sets where failures are logged. The default is [slog.Default]. A
// healthy system logs nothing. Of a line that repeats for one type of actor, the first few in
// each minute are logged, and then counts.
//
// Whoever logs a line waits until it is written, for up to 2 s, so a logger that blocks stops
// nothing for long. [System.Shutdown] waits for all lines, until its context ends. The logger may
// use the system. If it panics, the line goes to standard error.
func WithLogger(logger *slog.Logger) SystemOption {
	return func(o *systemOptions) error {
		o.logger = logger
		return nil
	}
}

// WithPool runs producers and [Context.Go] tasks on the caller's pool, which the
// system never releases. The default is an unbounded pool made on first use. A nonblocking
// pool needs spare seats, since a seat comes free only some time after its job has ended.
func WithPool(pool *ants.Pool) SystemOption {
	return func(o *systemOptions) error {
		o.pool = pool
		return nil
	}
}

// WithDeadLetters calls hook with each accepted message that no handler will see.
// Calls may overlap, and one that blocks holds up the actor's end. A panic in hook
// is logged. Of several such options, the last counts.
func WithDeadLetters(hook func(DeadLetter)) SystemOption {
	return func(o *systemOptions) error {
		o.onDeadLetter = hook
		return nil
	}
}

// WithFailures calls hook with each failure of an actor, which waits for it before
// it resumes, restarts or ends. Calls for different actors may overlap. A panic in
// hook is logged. Of several such options, each hook is called, in order.
func WithFailures(hook func(Failure)) SystemOption {
	return func(o *systemOptions) error {
		if hook != nil {
			o.onFailure = append(o.onFailure, hook)
		}
		return nil
	}
}

// WithWatchdog logs a warning, once, for each call of an actor's code that is
// still running after threshold, with the actor's name and whom it is waiting for. It
// does the same for an [Ask] that has no answer that long after its handler has returned.
// The warning for a call can be up to a quarter of threshold, or 2 ms, late.
// It does not interrupt the call. 0, the default, turns it off.
func WithWatchdog(threshold time.Duration) SystemOption {
	return func(o *systemOptions) error {
		if threshold < 0 {
			return fmt.Errorf("actor: WithWatchdog: negative threshold %v", threshold)
		}
		o.watchdog = threshold
		return nil
	}
}

// WithProfileLabels runs actors' code and their tasks under the pprof labels
// "actor" and "actor_type", so that CPU and goroutine profiles split by them. A
// producer runs under the labels of its group's context. Go cannot read a
// goroutine's labels, so one that drives a loop of its own is left without any
// after an actor's turn, and a [Call] that runs on its caller's goroutine runs under the
// caller's.
func WithProfileLabels() SystemOption {
	return func(o *systemOptions) error {
		o.labels = true
		return nil
	}
}
