package actor

import (
	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/stash"
	"github.com/cubby-go/cubby/internal/waits"
)

// An entry is a message with its tag, outside the mailbox.
type entry[M any] struct {
	msg M
	tag any
}

func (c *cell[M]) stash() *stash.Stash[entry[M]] {
	return attach.Get[stash.Stash[entry[M]]](&c.Attached)
}

// stashed returns the number of entries that wait for unstash. Any goroutine may call it.
func (p *process) stashed() int {
	for s := range attach.All[interface{ Held() int }](&p.Attached) {
		return s.Held()
	}
	return 0
}

func (c *cell[M]) unstash() {
	if s := attach.Find[stash.Stash[entry[M]]](&c.Attached); s != nil {
		s.Release()
		c.replaying = s.Ready()
	}
}

// next removes the entry that is next in line.
func (c *cell[M]) next() (msg M, tag any, ok bool) {
	if !c.replaying {
		return c.box.Next()
	}
	s := c.stash()
	e := s.Pop()
	c.replaying = s.Ready()
	return e.msg, e.tag, true
}

// putBack undoes next.
func (c *cell[M]) putBack(msg M, tag any) {
	c.stash().PutBack(entry[M]{msg, tag})
	c.replaying = true
}

// keepJob is putBack for an entry of the actor's feed, which now depends on this actor alone.
func (c *cell[M]) keepJob(msg M, tag any) {
	c.putBack(msg, tag)
	if r, ok := unparked(tag).(*request); ok {
		_ = r.wait.Await(waits.Receive, &c.Process) // the asker hears
	}
}

// HasWork implements supervise.Body.
func (c *cell[M]) HasWork() bool {
	for !c.replaying && c.stashed() == 0 && !c.hasUrgent() {
		msg, tag, ok := c.box.Next()
		if !ok {
			return !c.box.Finished()
		}
		if _, stale := tag.(event); stale {
			c.countEvents(-1)
		} else {
			c.putBack(msg, tag)
		}
	}
	return true
}

// open decides what an entry delivers: a message, perhaps with its request, or nothing.
func (c *cell[M]) open(msg M, tag any) (_ M, asked *request, ok bool) {
	switch tag := unparked(tag).(type) {
	case *request:
		return msg, tag, c.admit(msg, tag)
	case event:
		c.countEvents(-1)
		if !tag.due(&c.ctx.instance) {
			return msg, nil, false
		}
		attach.Get[queuedEvents](&c.Attached).handler.Store(uint32(c.Handler() + 1))
		if lazy, ok := tag.(lazyEvent[M]); ok {
			msg = lazy.message()
		}
		if c.tracksIdle.Load() {
			c.noteEvent()
		}
	case result:
		if !tag.accept(&c.ctx.instance) {
			deadLetter(&c.process, msg, errRestarted)
			return msg, nil, false
		}
	}
	return msg, nil, true
}

// admit reports whether a request is to be handled, and not shed.
func (c *cell[M]) admit(msg M, r *request) bool {
	if !c.shedding {
		return true
	}
	reason := c.shed(r, c.backlog())
	if reason != nil && r.call == nil {
		deadLetter(&c.process, msg, reason)
	}
	return reason == nil
}

func (c *cell[M]) backlog() backlog {
	box := c.box.Stats()
	if c.replaying || c.feed != nil && c.feed.backlogged() || box.Depth > 0 && box.Depth == box.Capacity {
		return uncounted
	}
	return backlog(box.Depth)
}

// discard disposes of an entry that the actor will not handle.
func (c *cell[M]) discard(msg M, tag any, reason error) {
	switch tag := unparked(tag).(type) {
	case event:
		c.countEvents(-1)
		return
	case result: // which a healthy stop may well leave over
	case *request:
		defer tag.Fail(reason)
		if tag.call != nil {
			return
		}
		c.countUnhandled()
	default:
		c.countUnhandled()
	}
	deadLetter(&c.process, msg, reason)
}

// hasUrgent reports whether the actor is a router with urgent messages to relay.
func (c *cell[M]) hasUrgent() bool { return c.relaysUrgent && !urgentQueueOf[M](&c.Process).empty() }

// discardUrgent is for an actor that is ending.
func (c *cell[M]) discardUrgent(reason error) {
	if c.relaysUrgent {
		for _, msg := range urgentQueueOf[M](&c.Process).take(true, nil) {
			c.discard(msg, nil, reason)
		}
	}
}

// batchAsks is attached to an actor that has had asks in a batch, and holds those of the
// batch being handled.
type batchAsks struct{ asks []*request }

// hold notes that the next handler is given r.
func (c *cell[M]) hold(r *request) {
	r.wait.Set(waits.Return, &c.Process)
	c.kind.traceBegin(r.ctx)
}

// held returns the request that the running handler may pass on, or nil.
func (c *cell[M]) held() *request {
	if c.passedOn {
		return nil
	}
	return c.asked
}

// takeAsks calls f with each ask that the last handler was given and did not pass on.
func (c *cell[M]) takeAsks(f func(*request)) {
	asked := c.held()
	if c.asked = nil; asked != nil {
		c.noteHandled(asked)
		f(asked)
	}
	if !c.batches {
		return
	}
	if b := attach.Find[batchAsks](&c.Attached); b != nil {
		for _, asked := range b.asks {
			c.noteHandled(asked)
			f(asked)
		}
		clear(b.asks)
		b.asks = b.asks[:0]
	}
}

func (c *cell[M]) failAsks(err error) { c.takeAsks(func(asked *request) { asked.Fail(err) }) }
