package actor

import "log/slog"

// A DeadLetter is accepted work that no handler will see.
type DeadLetter struct {
	Message any
	Reason  error  // wraps [ErrStopped] and the cause, if the actor has ended
	To      AnyRef // whom it was for
}

// discard disposes of an entry that the actor will not handle.
func (c *cell[M]) discard(msg M, tag any, reason error) {
	switch tag := untag(tag).(type) {
	case event:
		return
	case *instance: // a task's result, which a healthy stop may well leave over
	case *call:
		defer tag.fail(reason)
		c.extras().discarded++
	default:
		c.extras().discarded++
	}
	c.deadLetter(msg, reason)
}

// deadLetter may be called from any goroutine.
func (c *cell[M]) deadLetter(msg M, reason error) {
	sys := c.kind.sys
	sys.deadLetters.Add(1)
	if sys.onDeadLetter == nil {
		return
	}
	defer func() {
		if v := recover(); v != nil {
			sys.log(slog.LevelError, "actor: dead-letter hook panicked", "actor", c.String(), "error", crash(v))
		}
	}()
	sys.onDeadLetter(DeadLetter{Message: msg, Reason: reason, To: c.ref()})
}

// logUnreported sums up the dead letters of an actor, if no hook has seen them.
func (p *process) logUnreported(e *extras) {
	if sys := p.kind.sys; e.discarded > 0 && sys.onDeadLetter == nil {
		sys.log(slog.LevelWarn, "actor ended with messages unhandled", "actor", p.String(), "count", e.discarded)
	}
}
