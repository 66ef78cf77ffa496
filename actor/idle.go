package actor

import "time"

// noteActivity stamps the end of a busy spell, so that no message reads the clock.
func (p *process) noteActivity() {
	if e, handled := p.extras(), p.handled.Load(); e.idleHandled != handled {
		e.idleSince, e.idleHandled = time.Now(), handled
	}
}

func (p *process) idleFor() time.Duration {
	p.noteActivity()
	return time.Since(p.extras().idleSince)
}

// expectsMore reports whether the instance is in the middle of something.
func (p *process) expectsMore(in *instance) bool {
	e := p.extras()
	e.pruneOwed()
	return len(e.owed) > 0 || e.stashed.Load() > 0 || in.scope().tasks.Load() > 0
}
