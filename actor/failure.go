package actor

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"
)

// A Failure is an error that an actor returned, or a panic in its code.
type Failure struct {
	Time      time.Time
	ID        uint64 // as in [Info]
	Actor     string // as from [Ref.String]
	Err       error
	Directive Directive // what was done about it
}

// An escalation is a child's failure as its parent gets it.
type escalation struct {
	child string
	cause error
}

func (e *escalation) Error() string { return fmt.Sprintf("child %s failed: %v", e.child, e.cause) }
func (e *escalation) Unwrap() error { return e.cause }

// fail answers a failure of an instance that is starting or running.
func (c *cell[M]) fail(err error) {
	control := c.control.Load()
	defer c.breakCycles(control&recalled == 0) // last, so that the ask that failed gets err
	defer c.failAsked(err)
	if control&(killed|recalled) != 0 {
		// The instance is going anyway, and err is most likely its cancellation.
		if _, panicked := errors.AsType[*PanicError](err); panicked {
			c.report(err, Resume)
		}
		if control&killed != 0 {
			c.beginEnd(ErrKilled)
		} else {
			c.beginRestart(errRecalled)
		}
		return
	}
	directive := c.decide(err)
	if directive == Restart && c.phase.Load() == starting && (control&stopping != 0 || !c.hasRestarted()) {
		directive = Stop // as for Spawn, a first start gets one try; so does a last
	}
	c.report(err, directive)
	switch directive {
	case Resume:
	case Restart:
		c.family.recall(&c.process)
		c.beginRestart(err)
	case Stop, Escalate:
		c.extras().verdict = directive
		c.beginEnd(err)
	}
}

// tellParent passes on the failure, if any, that has ended the actor.
func (p *process) tellParent() {
	e, parent := p.more.Load(), p.family.parent
	switch {
	case e == nil || parent == nil:
	case e.verdict == Stop:
		parent.notify(p, e.cause)
	case e.verdict == Escalate:
		parent.reject(&escalation{p.String(), e.cause})
	}
}

// report logs a failure, keeps it for snapshots and calls the user's hook.
func (p *process) report(err error, directive Directive) {
	sys, e := p.kind.sys, p.extras()
	failure := Failure{Time: time.Now(), ID: p.id, Actor: p.String(), Err: err, Directive: directive}
	kept := failure
	kept.Err = errors.New(summary(err)) // err itself may hold on to a message
	e.mu.Lock()
	e.lastErr = kept.Err.Error()
	e.mu.Unlock()
	p.kind.failures.Add(1)
	sys.failures.add(kept)
	sys.log(slog.LevelError, "actor failed", "actor", failure.Actor, "directive", directive.String(), "error", err)
	for _, hook := range sys.onFailure {
		sys.callHook("failure hook", func() { hook(failure) })
	}
}

// summary returns the start of an error's text. Sprint survives a bad Error method.
func summary(err error) string {
	const limit = 4096
	text := fmt.Sprint(err)
	if len(text) > limit {
		text = strings.ToValidUTF8(text[:limit], "") + "…"
	}
	return text
}

// keptFailures is the length of a system's memory.
const keptFailures = 64

type failureLog struct {
	mu     sync.Mutex
	recent []Failure
}

func (l *failureLog) add(f Failure) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.recent) == keptFailures {
		l.recent = slices.Delete(l.recent, 0, 1)
	}
	l.recent = append(l.recent, f)
}

func (l *failureLog) all() []Failure {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.recent)
}
