package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// A Ref is the address of an exposed actor that takes Qs and answers with Rs. It
// stands for whichever actor has the name at the time. The zero Ref acts as a stopped
// actor.
type Ref[Q, R any] struct{ at address }

// Remote returns the address of the actor exposed as name, on any node. It does not
// use the network, so the actor need not exist yet. If an argument is bad, every call
// returns that error.
//
// Q and R must be named like the types given to [Expose], apart from their packages
// and pointers.
func Remote[Q, R any](n *Node, name string) Ref[Q, R] {
	return Ref[Q, R]{newAddress[Q, R](n, "name", name)}
}

// String returns the name.
func (r Ref[Q, R]) String() string { return r.at.name }

func (r Ref[Q, R]) request(msg Q) (*nats.Msg, error) {
	data, err := encode(r.at.node.codec, msg)
	return newRequest(r.at.node.ns.actorSubject(r.at.token), r.at.signature, data), err
}

// Send posts msg, at most once. nil means only that it is in the connection's buffer.
// It is lost if no actor has the name or a connection breaks, and is a dead letter on
// the actor's node if that cannot deliver it. Those of a node's sends that reach the
// actor do so in order, and before the node's later asks and signals.
//
// Send returns [ErrTooLarge], [ErrLeft], or the codec's or the connection's error.
func (r Ref[Q, R]) Send(msg Q) error {
	if err := r.at.usable(); err != nil {
		return err
	}
	m, err := r.request(msg)
	if err != nil {
		return err
	}
	return r.at.node.publish(m)
}

// Ask posts msg, at most once, and blocks until the answer comes, for at most 30
// seconds if ctx has no deadline. Its errors are those of Send, and:
//
//   - [actor.ErrFull] or [ErrWrongType], at once;
//   - [actor.ErrNotFound], as soon as the store shows that the name has not just been
//     taken, and within a second;
//   - what a local Ask would have returned: the actor's own error, or
//     [actor.ErrStopped]. [errors.Is] matches these by their text;
//   - [ErrInDoubt] together with ctx's error, if no answer came. The request may
//     have been handled, or may be later, out of order.
//
// A cycle of asks through the network is not detected, and ends with the deadline.
func (r Ref[Q, R]) Ask(ctx context.Context, msg Q) (_ R, err error) {
	var none R
	if err := r.at.check(ctx); err != nil {
		return none, err
	}
	m, err := r.request(msg)
	if err != nil {
		return none, err
	}
	if tracer := r.at.node.tracer(); tracer != nil {
		end := r.at.node.traceAsk(ctx, tracer, m, settings.Destination{Name: r.at.name})
		defer func() { end(err) }()
	}
	ctx, cancel := bounded(ctx)
	defer cancel()
	n, before := r.at.node, r.at.node.conn.LastError()
	reply, how, err := n.request(ctx, m)
	for wait := (newNameWait{}); reply == nil && errors.Is(err, actor.ErrNotFound) && wait.again(ctx, r.at); {
		reply, how, err = n.request(ctx, m) // nobody has had the first
	}
	switch how {
	case answered:
		return decode[R](n.codec, reply.Data)
	case failed:
		return none, err
	case unsure:
		if cause := n.denial(before, m.Subject); cause != nil {
			err = fmt.Errorf("%w: %w", err, cause)
		}
		err = inDoubt(err)
	}
	return none, fmt.Errorf("cluster: asking %q: %w", r.at.name, err)
}

// newsTime is how long an ask waits for its server to learn of a new name.
const newsTime = time.Second

// A newNameWait spaces the attempts of an ask that has found nobody listening. News of a
// subscription takes a moment to reach other servers, and NATS cannot say when it has.
type newNameWait struct {
	until time.Time
	delay backoff
	over  bool
}

// again reports whether another attempt is worth making.
func (w *newNameWait) again(ctx context.Context, at address) bool {
	if w.over {
		return false
	}
	if w.until.IsZero() {
		w.until = time.Now().Add(newsTime)
	}
	ctx, cancel := context.WithDeadline(ctx, w.until)
	defer cancel()
	found, revision, err := at.node.store.findLease(ctx, nameKey(at.token))
	if err != nil || revision == 0 {
		return false
	}
	if w.over = !found.fresh; w.over {
		return true // once, since a replica may still show the name's last lease
	}
	return w.delay.wait(ctx)
}
