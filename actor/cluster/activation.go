package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// An activation is the local actor for one key. It claims the key before it makes the
// user's actor, and drops both as soon as it is unsure what is stored.
type activation[S, Q, R any] struct {
	term     *term[S, Q, R]
	key      string
	self     *actor.Context[job[Q]]
	reminder atomic.Pointer[actor.Timer]
	shedder  shedder

	again        []*task       // to be handled before the mailbox, since a failed ledger left them undone
	carefulUntil time.Duration // on the node's clock: see stage
	crash        error         // of the user's Receive, with which this job ends

	ledger *ledger // while the key is claimed

	// These are set while the user's actor lives.
	user   Actor[S, Q, R]
	ctx    context.Context // ends with the claim or the lease
	cancel context.CancelFunc
	scope  *scope
}

func (a *activation[S, Q, R]) OnStart(c *actor.Context[job[Q]]) error {
	a.self = c
	return nil
}

func (a *activation[S, Q, R]) Receive(_ *actor.Context[job[Q]], j job[Q]) error {
	a.crash = nil
	if a.dropFailed(); len(a.again) == 0 {
		a.handle(j)
	} else if j.task != nil {
		a.again = append(a.again, j.task)
	}
	a.catchUp()
	return a.crash
}

func (a *activation[S, Q, R]) OnStop(_ *actor.Context[job[Q]], cause error) {
	for cause == nil && a.ledger != nil && a.ledger.flush() != nil {
		a.catchUp()
	}
	if cause == nil && !a.term.lease.valid() {
		cause = ErrLost
	}
	a.deactivate(cause)
	for _, t := range a.again {
		a.refuse(t, busy, cmp.Or(cause, actor.ErrStopped))
	}
}

func (a *activation[S, Q, R]) remind(after time.Duration) {
	a.reminder.Swap(a.self.After(after, job[Q]{})).Stop()
}

func (a *activation[S, Q, R]) hold() (release func()) { return a.self.Hold() }

func (a *activation[S, Q, R]) dropFailed() {
	if a.ledger == nil {
		return
	}
	if _, err := a.ledger.status(); err != nil {
		if refusal(err) != nil {
			a.carefulUntil = a.term.host.node.clock() + recheck
		}
		a.deactivate(err)
	}
}

// catchUp handles the undone tasks, in their order.
func (a *activation[S, Q, R]) catchUp() {
	for a.dropFailed(); len(a.again) > 0; a.dropFailed() {
		j := job[Q]{task: a.again[0]}
		a.again = a.again[1:]
		if err := j.decode(a.term.host.address); err != nil { // anew, since Receive may have changed it
			a.refuse(j.task, refused, err)
		} else {
			a.handle(j)
		}
	}
}

func (a *activation[S, Q, R]) handle(j job[Q]) {
	if j.task == nil {
		if a.ledger != nil && a.fireAlarms() == nil { // or else the index brings the next try
			a.ledger.reminded()
		}
		return
	}
	if now := a.term.host.node.clock(); j.raw.Reply != "" && now > j.expires {
		a.shedder.noteShed(j.task, now) // the sender has given up, or sent it again
		return
	}
	how, err := a.activate(j.id != "" || j.op != opRead && j.op != opWake)
	switch {
	case err != nil:
	case j.op == opDeliver:
		how, err = a.takeDelivery(j.task)
	case j.op == opWake:
		how, err = a.wake(j.task)
	case j.id == "" || !a.ledger.replay(j.task):
		how, err = a.serve(j)
	}
	if err != nil {
		a.refuse(j.task, how, err)
	}
}

// serve handles an ask, a read or a send, or returns why not.
func (a *activation[S, Q, R]) serve(j job[Q]) (status, error) {
	n, l := a.term.host.node, a.ledger
	state, err := loadState[S](a.term.host.address, l.record.State)
	if err != nil {
		return refused, err
	}
	if how, err := a.startUser(); err != nil {
		return how, err
	}
	began := n.clock()
	if latency, _ := l.status(); !j.take() || a.shedder.tooLate(j.task, began, latency) {
		a.shedder.noteShed(j.task, began)
		return refused, errShed
	}
	t := &turn{Context: a.ctx, scope: a.scope}
	if j.deadline != 0 {
		t.deadline = n.epoch.Add(j.deadline)
	}
	a.traceRequest(t, j.task)
	a.call(t, &state, j.msg, func(result R, err error) {
		o, c := outcome{task: j.task}, change{}
		if err == nil && j.raw.Reply != "" {
			o.answer, err = encode(n.codec, result)
		}
		if err == nil && j.op != opRead {
			c, err = a.change(t, &state, len(o.answer))
		}
		if o.err = err; err != nil {
			o.answer = nil
		}
		a.shedder.handling.add(n.clock() - began)
		if !a.live() {
			a.refuse(j.task, busy, ErrLost)
			return
		}
		_ = a.stage(o, c) // the ledger answers for the task
	})
	return answered, nil
}

// call runs the user's Receive, and then done, however Receive ends.
func (a *activation[S, Q, R]) call(t *turn, state *S, msg Q, done func(R, error)) {
	var result R
	guard(func() (err error) {
		result, err = a.user.Receive(t, state, msg)
		return err
	}, func(err error, crashed bool) {
		if t.end(); crashed {
			a.crash = err
		}
		if t.endSpan != nil {
			t.endSpan(err)
		}
		done(result, err)
	})
}

// change returns what a turn that has succeeded does to the record.
func (a *activation[S, Q, R]) change(t *turn, state *S, answer int) (c change, err error) {
	if c.effects = t.effects; !c.deleted {
		if c.state, err = saveStateOver(a.term.host.address, &a.ledger.record, state); err != nil {
			return change{}, err
		}
		if c.state == nil { // a codec may need no bytes
			c.state = []byte{}
		}
	}
	if size, limit := len(c.state)+answer, t.scope.budget.state(); size > limit {
		return change{}, fmt.Errorf("%w: the state and the answer have %d bytes, and the limit is %d bytes", ErrTooLarge, size, limit)
	}
	return c, nil
}

// stage is the ledger's, and returns the ledger's failure if it knows of one. For a while after the
// store has refused a write, each change gets one of its own, so that only those to blame fail.
func (a *activation[S, Q, R]) stage(o outcome, c change) error {
	l := a.ledger
	if a.term.host.node.clock() >= a.carefulUntil {
		return l.stage(o, c)
	}
	_ = l.flush()
	_ = l.stage(o, c)
	return l.flush()
}

// live reports whether what the user's actor has just done may be stored.
func (a *activation[S, Q, R]) live() bool { return a.term.lease.valid() && a.self.Err() == nil }

// activate returns nil if the key has a ledger. That is for an absent record only unless create is set.
func (a *activation[S, Q, R]) activate(create bool) (status, error) {
	t, h := a.term, a.term.host
	if create && a.ledger != nil && a.ledger.absent {
		_ = a.closeLedger() // it stored nothing; the user's actor goes on unless the claim finds that another has had the key
	}
	if a.ledger == nil && t.lease.valid() {
		ctx, cancel := either(a.self, t.lease.held)
		defer cancel()
		token, _ := escape("key", a.key) // it arrived escaped
		f, claimed, err := h.claim(ctx, t.lease.holder, token, create)
		if err != nil || !f.Blank() {
			a.stopUser(err)
		}
		switch limit := refusal(err); {
		case limit != nil:
			return refused, limit
		case errors.Is(err, ErrFormat):
			return refused, err
		case err != nil:
			return busy, err
		}
		a.ledger = newLedger(h.hosting, t.lease, stateKey(h.token, token), a.key, a, f, claimed)
		if a.ledger.reminded(); a.ledger.absent {
			t.noteUnclaimed(a.key, a.self.Self())
		}
	}
	if a.ledger == nil || !t.lease.valid() {
		a.deactivate(ErrLost)
		return busy, ErrLost
	}
	return answered, nil
}

func (a *activation[S, Q, R]) deactivate(cause error) { a.stopUser(cmp.Or(cause, a.closeLedger())) }

// closeLedger returns the ledger's failure, if there is one that has failed.
func (a *activation[S, Q, R]) closeLedger() error {
	l := a.ledger
	if l == nil {
		return nil
	}
	a.again, a.ledger = slices.Concat(l.close(), a.again), nil
	if l.absent {
		a.term.unclaimed.Delete(a.key)
	}
	if errors.Is(l.failure, errClosed) {
		return nil
	}
	return l.failure
}

// startUser returns nil if the user's actor may handle a message now. The key must have a ledger.
func (a *activation[S, Q, R]) startUser() (status, error) {
	h := a.term.host
	if a.crash != nil { // earlier in this job
		a.stopUser(a.crash)
	}
	if a.user == nil {
		a.ctx, a.cancel = either(a.self, a.term.lease.held)
		a.scope = &scope{namespace: h.node.ns, budget: h.budget(), encode: h.encodeOwn, backlog: a.backlog, tracer: h.node.tracer()}
		if err := contain(a.newUser); err != nil {
			defer a.cancel()
			if a.ctx.Err() != nil {
				return busy, err
			}
			h.node.logs.Log(slog.LevelError, "cluster: keyed actor did not start", h.name, a.key, "kind", h.name, "key", a.key, "error", err)
			return refused, err
		}
	}
	if !a.live() {
		return busy, ErrLost
	}
	return answered, nil
}

func (a *activation[S, Q, R]) backlog() (*backlog, error) { return a.ledger.backlog() }

func (a *activation[S, Q, R]) newUser() error {
	user := a.term.host.newActor(a.key)
	if s, ok := user.(starter); ok {
		if err := s.OnStart(a.ctx); err != nil {
			return err
		}
	}
	a.user = user
	return nil
}

func (a *activation[S, Q, R]) stopUser(cause error) {
	user := a.user
	if user == nil {
		return
	}
	a.cancel()
	a.user = nil
	if s, ok := user.(stopper); ok {
		if err := contain(func() error { s.OnStop(cause); return nil }); err != nil {
			h := a.term.host
			h.node.logs.Log(slog.LevelError, "cluster: OnStop panicked", h.name, a.key, "kind", h.name, "key", a.key, "error", err)
		}
	}
}

func (a *activation[S, Q, R]) refuse(t *task, how status, err error) {
	a.term.host.refuse(t, a.key, how, err)
}

// encodeOwn encodes a message for a key of this kind, and sees that it can be read back.
func (h *host[S, Q, R]) encodeOwn(msg any) ([]byte, error) {
	own, ok := msg.(Q)
	if !ok {
		return nil, fmt.Errorf("%w: the actor takes a %v, not a %T", ErrWrongType, reflect.TypeFor[Q](), msg)
	}
	data, err := encode(h.node.codec, own)
	if err == nil {
		_, err = decode[Q](h.node.codec, data)
	}
	return data, err
}
