package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/cubby-go/cubby/actor"
)

// An activation is the local actor for one key. It claims the key before it makes the
// user's actor, and drops that as soon as it is unsure what is stored.
type activation[S, Q, R any] struct {
	term *term[S, Q, R]
	key  string

	// These are set while the key is claimed.
	user     Actor[S, Q, R]
	ctx      context.Context // ends with the claim or the lease
	cancel   context.CancelFunc
	token    string
	record   record
	revision uint64
}

func (a *activation[S, Q, R]) Receive(c *actor.Context[job[Q]], j job[Q]) (failure error) {
	n := a.term.host.node
	if j.raw.Reply != "" && n.clock() > j.expires {
		return nil // the asker has given up, or sent it again
	}
	if how, err := a.activate(c); err != nil {
		a.refuse(j, how, err)
		return nil
	}
	id, stamp := j.raw.Header.Get(headerID), number(j.raw, headerStamp)
	if id != "" {
		// A stored receipt stays true whoever owns the key, so it needs no proof.
		if done, ok := a.record.receipt(id); ok {
			a.report(j, done.Answer, done.Error.orNil())
			return nil
		}
		if stamp <= a.record.Horizon {
			reply := failureReply(j.raw.Reply, forgotten, errors.New("the key no longer has receipts for requests of this age"))
			setNumber(reply, headerStamp, a.record.Horizon)
			_ = n.conn.PublishMsg(reply) // the asker tries again if this is lost
			return nil
		}
	}
	state, err := loadState[S](a.term.host.address, a.record.State)
	if err != nil {
		a.refuse(j, refused, err)
		return nil
	}
	var result R
	guard(func() (err error) {
		result, err = a.user.Receive(a.ctx, &state, j.msg)
		return err
	}, func(err error, crashed bool) {
		a.settle(j, &state, result, err)
		if crashed {
			failure = err
		}
	})
	return failure
}

func (a *activation[S, Q, R]) OnStop(_ *actor.Context[job[Q]], cause error) {
	if cause == nil && !a.term.lease.valid() {
		cause = ErrLost
	}
	a.deactivate(cause)
}

// activate returns nil if the user's actor may handle a request now.
func (a *activation[S, Q, R]) activate(c context.Context) (status, error) {
	t := a.term
	if a.user == nil && t.lease.valid() {
		if how, err := a.start(c); err != nil {
			a.deactivate(err)
			return how, err
		}
	}
	if !t.lease.valid() {
		a.deactivate(ErrLost)
		return busy, ErrLost
	}
	return answered, nil
}

func (a *activation[S, Q, R]) start(c context.Context) (_ status, err error) {
	t := a.term
	a.token, _ = escape("key", a.key) // it arrived escaped
	a.ctx, a.cancel = either(c, t.lease.held)
	switch a.record, a.revision, err = t.claim(a.ctx, a.token); {
	case errors.Is(err, ErrFormat):
		return refused, err
	case err != nil:
		return busy, err
	case !t.lease.valid():
		return busy, ErrLost
	}
	err = contain(func() error {
		user := t.host.newActor(a.key)
		if s, ok := user.(starter); ok {
			if err := s.OnStart(a.ctx); err != nil {
				return err
			}
		}
		a.user = user
		return nil
	})
	if err == nil || a.ctx.Err() != nil {
		return busy, err
	}
	t.host.node.logger.Error("cluster: keyed actor did not start", "kind", t.host.name, "key", a.key, "error", err)
	return refused, err
}

func (a *activation[S, Q, R]) deactivate(cause error) {
	if a.cancel != nil {
		a.cancel()
	}
	user := a.user
	a.user, a.record = nil, record{}
	if s, ok := user.(stopper); ok {
		if err := contain(func() error { s.OnStop(cause); return nil }); err != nil {
			h := a.term.host
			h.node.logger.Error("cluster: OnStop panicked", "kind", h.name, "key", a.key, "error", err)
		}
	}
}

// settle stores the outcome of Receive and then reports it. It writes for a read and
// an error too: they tell of the state, which only a write proves to be current.
func (a *activation[S, Q, R]) settle(j job[Q], state *S, result R, outcome error) {
	t, n := a.term, a.term.host.node
	if !t.lease.valid() || a.ctx.Err() != nil {
		a.deactivate(ErrLost)
		a.refuse(j, busy, ErrLost)
		return
	}
	limit := int(n.conn.MaxPayload())
	var answer []byte
	if outcome == nil {
		answer, outcome = a.apply(j, state, result, limit/2)
	}
	if id := j.raw.Header.Get(headerID); id != "" {
		done := receipt{ID: id, Stamp: number(j.raw, headerStamp), Answer: answer, Error: portable(outcome)}
		a.record.remember(done, n.receipts, limit/16)
	} else {
		a.record.makeRoom(limit/16, limit/2)
	}

	ctx, cancel := n.attempt(a.ctx)
	defer cancel()
	revision, err := swap(ctx, n.store.state, stateKey(t.host.token, a.token), a.record.bytes(), a.revision)
	if err != nil {
		// The next claim finds out whether the write happened, and stops it if not yet.
		err = fmt.Errorf("cluster: storing the state: %w", err)
		a.deactivate(err)
		a.refuse(j, unsure, err)
		return
	}
	a.revision = revision
	a.report(j, answer, outcome)
}

// apply encodes the answer and, unless the request is a read, puts state in the record.
// Within the limit they always leave room for base64 and the other receipts.
func (a *activation[S, Q, R]) apply(j job[Q], state *S, result R, limit int) (answer []byte, err error) {
	codec := a.term.host.node.codec
	if j.raw.Reply != "" {
		answer, err = encode(codec, result)
	}
	if err != nil || j.raw.Header.Get(headerOp) == opRead {
		return answer, err
	}
	data, err := saveState(a.term.host.address, a.record.State, state)
	if err != nil {
		return nil, err
	}
	if size := len(data) + len(answer); size > limit {
		return nil, fmt.Errorf("%w: the state and the answer have %d bytes, and the limit is %d bytes", ErrTooLarge, size, limit)
	}
	a.record.State = data
	return answer, nil
}

func (a *activation[S, Q, R]) report(j job[Q], answer []byte, outcome error) {
	switch n := a.term.host.node; {
	case outcome == nil:
		n.answer(j.raw.Reply, answer)
	case j.raw.Reply == "":
		a.refuse(j, failed, outcome)
	default:
		n.decline(j.raw.Reply, failed, outcome)
	}
}

func (a *activation[S, Q, R]) refuse(j job[Q], how status, err error) {
	if how == unsure && j.raw.Reply == "" {
		err = inDoubt(err)
	}
	a.term.host.node.refuse(j.raw, how, DeadLetter{To: a.term.host.name, Key: a.key, Reason: err})
}
