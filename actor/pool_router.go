package actor

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
	"github.com/cubby-go/cubby/mailbox"
)

var errKeyPanicked = errors.New("actor: the pool's key function panicked")

type poolEnded struct{ last error }

func (e *poolEnded) Error() string { return "the pool's last member ended: " + abridged(e.last, 4096) }
func (e *poolEnded) Unwrap() error { return e.last }

// A router is the actor that stands for a pool. It implements delegate.
type router[M any] struct {
	routing Routing[M]
	member  config
	maker   maker[M]
	size    int

	// Of the instance.
	members []*cell[M]
	count   uint64    // messages dealt
	line    *line[M]  // of firstFree
	relay   *relay[M] // of the other rules

	// patience is the context of its waits for room: see closing.
	patience     context.Context
	losePatience atomic.Pointer[context.CancelFunc]
}

func (r *router[M]) make() Actor[M] { return r }
func (*router[M]) typeName() string { return "pool" }

func (r *router[M]) OnStart(c *Context[M]) error {
	self, member := c.cell(), r.member
	r.members = make([]*cell[M], r.size)
	patience, cancel := context.WithCancel(c)
	r.patience = patience
	if r.losePatience.Store(&cancel); self.Stopping() {
		r.closing(&self.Process)
	}
	if r.routing.rule == firstFree {
		r.line = &line[M]{router: self, hosted: member.host != nil}
		member.feed = &feedOf[M]{r.line, r.line.take}
	} else {
		r.relay = newRelay(patience, c, r.routeUrgent)
	}
	var alive atomic.Int64 // of this instance: the last one's members may still be reporting
	alive.Store(int64(r.size))
	family, line := self.familyOf(&c.instance), r.line
	for i := range r.members {
		m, err := launch(family, &member, r.maker)
		if err != nil {
			return err
		}
		r.members[i] = m.c
		lost := func() {
			if r.routing.rule == byKey {
				c.instance.Do(r.resume)
			}
			if alive.Add(-1) == 0 && c.Err() == nil { // or the router is going already
				endWithLast(c, m.Err(), line)
			}
			waits.CheckPool(&self.Process)
		}
		if _, pending := m.c.OnEnd(lost); !pending {
			lost()
		}
	}
	if line != nil || r.routing.rule == broadcast {
		members := make([]*supervise.Process, r.size)
		for i, m := range r.members {
			members[i] = &m.Process
		}
		waits.FormPool(&c.instance, members, line != nil)
	}
	if r.relay != nil {
		r.relay.run()
	}
	return nil
}

// resume is a notice, and so runs only in the instance that it is for.
func (r *router[M]) resume() { r.relay.resume() }

func endWithLast[M any](c *Context[M], cause error, l *line[M]) {
	if cause != nil {
		c.instance.Fail(&poolEnded{cause})
		return
	}
	if c.Self().Stop(); l != nil {
		l.close()
	}
}

func (r *router[M]) Receive(c *Context[M], msg M) error {
	self := c.cell()
	reason := errKeyPanicked
	defer func() {
		if reason != nil {
			self.discard(msg, nil, reason)
		}
	}()
	if reason = r.route(self, msg, self.held()); reason == nil {
		self.passedOn = true
	} else {
		self.failAsks(reason)
	}
	return nil
}

// forwardCall implements delegate.
func (r *router[M]) forwardCall(c *Context[M], call *request) error {
	if r.routing.rule == byKey || r.routing.rule == broadcast {
		return fmt.Errorf("actor: a Call has no message for the routing of %s to go by: use Ask, FirstFree or RoundRobin", c.Self())
	}
	return r.route(c.cell(), *new(M), call)
}

// acquireMember implements delegate.
func (r *router[M]) acquireMember() (m *cell[M]) {
	switch next := r.members[r.count%uint64(r.size)]; {
	case r.member.host != nil:
	case r.routing.rule == firstFree:
		m, _ = r.line.acquireIdle()
	case r.routing.rule == roundRobin && next.acquire():
		m, r.count = next, r.count+1
	}
	return m
}

// route passes msg on, with its request if that is not nil, or returns why not.
func (r *router[M]) route(self *cell[M], msg M, asked *request) (err error) {
	switch r.routing.rule {
	case firstFree:
		err = r.line.dispatch(msg, asked)
	case roundRobin:
		err = r.deal(r.count, func(i int) error { return r.pass(self, i, msg, asked) })
	case byKey:
		err = r.deal(r.routing.hash(msg), func(i int) error { return r.passOrPause(self, i, msg, asked) })
	case broadcast:
		err = r.broadcast(self, msg, asked)
	}
	return r.reasonFor(self, err)
}

// routeUrgent is route for the relay.
func (r *router[M]) routeUrgent(self *cell[M], msg M) (err error) {
	post := func(i int) error { return Ref[M]{r.members[i]}.SendUrgent(msg) }
	switch r.routing.rule {
	case roundRobin:
		err = r.deal(r.count, post)
	case byKey:
		// A crash must not reach the turn, which may be in the middle of another message.
		var pick uint64
		if crash := isolated(func() error { pick = r.routing.hash(msg); return nil }); crash != nil {
			self.report(crash, Resume)
			return errKeyPanicked
		}
		err = r.deal(pick, func(i int) error { return r.relay.postOrHold(self, r.members[i], msg) })
	default:
		err = r.offerAll(post)
	}
	return r.reasonFor(self, err)
}

// reasonFor returns the reason to give for a member's refusal, or nil if err is.
func (*router[M]) reasonFor(self *cell[M], err error) error {
	if err != nil && self.ctx.Err() != nil {
		return ErrKilled
	}
	if err == errMemberStuck { //nolint:errorlint // only now ErrStopped, for which deal would try the next member
		return stoppedBy(err)
	}
	return err
}

// deal makes an offer to the member that pick chooses, and to the next while one has stopped.
func (r *router[M]) deal(pick uint64, offer func(member int) error) (err error) {
	first := int(pick % uint64(r.size))
	for i := range r.size {
		r.count++
		if err = offer((first + i) % r.size); !errors.Is(err, ErrStopped) {
			break
		}
	}
	return err
}

func (r *router[M]) broadcast(self *cell[M], msg M, asked *request) error {
	if asked != nil {
		asked.wait.Share(&self.Process)
	}
	return r.offerAll(func(member int) error {
		err := r.pass(self, member, msg, asked)
		if err == nil {
			self.passedOn = true
		}
		if asked != nil {
			asked.wait.Reached(&self.Process, member+1)
		}
		return err
	})
}

// offerAll fails if no member has taken the offer, or a live one has not.
func (r *router[M]) offerAll(offer func(member int) error) (result error) {
	taken := false
	for i := range r.members {
		if err := offer(i); err == nil {
			taken = true
		} else if !errors.Is(err, ErrStopped) {
			result = err
		}
	}
	if !taken && result == nil {
		return ErrStopped
	}
	return result
}

// pass posts to a member, and waits for room for as long as the router has patience.
func (r *router[M]) pass(self *cell[M], member int, msg M, asked *request) error {
	m := r.members[member]
	err := r.postWait(m, msg, asked)
	if err != nil && r.patience.Err() != nil && self.ctx.Err() == nil {
		err = m.refusal(m.box.Inject(msg, tagOf(asked)))
	}
	if err == nil && asked != nil {
		asked.wait.Move(&self.Process, &m.Process)
	}
	return err
}

// postWait is cell.postWait that relays urgent messages first, and while it waits.
func (r *router[M]) postWait(m *cell[M], msg M, asked *request) error {
	m.noteBudget(asked)
	for {
		r.relay.run()
		if err := r.patience.Err(); err != nil {
			return err
		}
		if err := m.box.PostTagged(msg, tagOf(asked)); err != mailbox.ErrFull { //nolint:errorlint // never wrapped
			return m.refusal(err)
		}
		if err := m.awaitRoom(r.relay.calm, msg, asked); err == nil || r.relay.calm.Err() == nil {
			return err
		}
	}
}

// closing follows the closing of the router's mailbox. The members are stopped only once it has
// passed on all that it has, so it must not be kept waiting for long.
func (r *router[M]) closing(p *supervise.Process) {
	if r.routing.rule != firstFree {
		urgentQueueOf[M](p).close()
	}
	in := p.Current()
	// Where they are to stop together, one that is stuck must not hold up the rest. What the
	// router still has is bounded by its own capacity.
	if cancel := r.losePatience.Load(); cancel != nil && (p.Hurried() || processOf(p).stopAtOnce != 0) {
		(*cancel)()
	}
	switch {
	case in == nil:
	case r.routing.rule == byKey && p.Hurried():
		in.Do(r.resume)
	case r.routing.rule == firstFree:
		in.Do(func() {
			for _, m := range r.members {
				m.EndBackoff() // as their own Stop would
			}
		})
	}
}

// passOrPause keeps a key from running on two members at once. A member that refuses may still
// be working on the key's earlier messages, so the router waits for its end. Were it to go on
// with other keys, they would overtake this message at its next member.
func (r *router[M]) passOrPause(self *cell[M], member int, msg M, asked *request) error {
	err, awaited := r.pass(self, member, msg, asked), &r.members[member].Process
	switch {
	case !errors.Is(err, ErrStopped) || awaited.Ended():
		return err
	case self.Stopping() && self.Hurried():
		return errMemberStuck
	}
	self.putBack(msg, tagOf(asked))
	r.relay.pause(awaited) // until the notice of its end, which comes after this handler
	if asked != nil {
		asked.wait.Move(&self.Process, &self.Process)
	}
	waits.Needed(awaited)
	return nil
}
